#include "site/site.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>

#include "common/names/spec.h"
#include "common/path.h"
#include "module/module.h"

enum {
    ROUTE_CACHE_BITS = 12,
    ROUTE_BITS = 3,
    /* Two hot sites that share a slot must not have every thread writing to it. */
    MISSES_FOR_EVICTION = 64
};

struct sites sites;
_Atomic size_t sites_learnt;
const void *site_heap;

static const struct option_list *skip;
static THREAD_LOCAL unsigned misses;

/* A return address and its route in one word. */
static _Atomic uint64_t route_cache[1 << ROUTE_CACHE_BITS];

/*
 * glibc's parts and plug-ins, and the unwinder, whose tables last as long as the process.
 */
static bool is_system(const char *path)
{
    static const char *const prefixes[] = {
        "libc.so", "ld-linux", "ld64.so", "ld.so", "libresolv", "libnss_", "libgcc_s.so", "libm.so",
    };
    const char *name = path_base(path);
    for (size_t i = 0; i < LENGTH(prefixes); i++)
        if (strncmp(name, prefixes[i], strlen(prefixes[i])) == 0)
            return true;
    return strstr(path, "/gconv/") != NULL;
}

void site_skip(const struct option_list *libraries)
{
    skip = libraries;
}

static bool is_skipped(const char *loader_name)
{
    int saved = errno;
    bool skipped = false;
    for (size_t i = 0; skip && i < skip->count && !skipped; i++)
        skipped =
            spec_names_module(skip->items[i], strlen(skip->items[i]), module_path(loader_name));
    errno = saved;
    return skipped;
}

static enum route find_route(uintptr_t caller)
{
    struct dl_find_object found;
    if (_dl_find_object((void *)caller, &found) != 0)
        return ROUTE_POOL; /* generated code */
    const char *name = found.dlfo_link_map->l_name;
    /* We are the caller when a hooked function ends in a jump to malloc, and it could be libc's. */
    bool is_allocator = module_our_code(caller) ||
                        (site_heap >= found.dlfo_map_start && site_heap < found.dlfo_map_end);
    bool is_executable = *name == '\0';
    if ((is_allocator && !is_executable) || is_system(name))
        return ROUTE_SYSTEM;
    return is_skipped(name) ? ROUTE_SKIPPED : ROUTE_POOL;
}

static _Atomic uint64_t *cache_slot(uintptr_t caller)
{
    return &route_cache[hash_bits(caller, ROUTE_CACHE_BITS)];
}

static void note_poolable(uintptr_t caller)
{
    _Atomic uintptr_t *slot = &sites.poolable[caller % SITE_SLOTS];
    uintptr_t known = load_relaxed(slot);
    if (known != caller && (!known || ++misses % MISSES_FOR_EVICTION == 0))
        store_relaxed(slot, caller);
}

enum route site_known_route(uintptr_t caller)
{
    uint64_t entry = load_relaxed(cache_slot(caller));
    if (entry >> ROUTE_BITS != caller)
        return ROUTE_HEAP;
    enum route route = (enum route)(entry & ((1U << ROUTE_BITS) - 1));
    if (route == ROUTE_POOL)
        note_poolable(caller);
    return route;
}

enum route site_route(uintptr_t caller)
{
    enum route route = site_known_route(caller);
    if (route != ROUTE_HEAP)
        return route;
    if (module_loader_code(caller))
        return ROUTE_SYSTEM;
    route = find_route(caller);
    store_relaxed(cache_slot(caller), (uint64_t)caller << ROUTE_BITS | route);
    if (route == ROUTE_POOL)
        note_poolable(caller);
    return route;
}

void site_blame(uint32_t key)
{
    /* A race loses a strike, and the next blame mends that. */
    _Atomic uint8_t *strikes = &sites.strikes[(uint16_t)key];
    uint8_t count = load_relaxed(strikes);
    if (count < SITE_STRIKES_MAX)
        store_relaxed(strikes, (uint8_t)(count + 1));
    if (count + 1 == SITE_STRIKES_MAX)
        sites_learnt++;
}

void site_forget_all(void)
{
    /* Only the slots in use, so that untouched pages stay so. */
    for (size_t i = 0; i < LENGTH(route_cache); i++)
        if (load_relaxed(&route_cache[i]))
            store_relaxed(&route_cache[i], 0);
    for (size_t i = 0; i < SITE_SLOTS; i++)
        if (load_relaxed(&sites.poolable[i]))
            store_relaxed(&sites.poolable[i], 0);
}
