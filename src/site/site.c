#include "site/site.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>

#include "elf/module.h"
#include "elf/spec.h"

enum {
    ROUTE_CACHE_BITS = 12,
    ROUTE_BITS = 3,
    STRIKE_TABLE_BITS = 16,
    /* More than one, so that a library's first-use state does not cost its sites the pool. */
    STRIKES_MAX = 3,
    /* Two hot sites that share a slot must not have every thread writing to it. */
    MISSES_FOR_EVICTION = 64
};

site_table sites_for_release, sites_for_keep;
_Atomic size_t sites_learnt;

static const struct option_list *skip;
static THREAD_LOCAL unsigned misses;

/* A return address and its route in one word. */
static _Atomic uint64_t route_cache[1 << ROUTE_CACHE_BITS];

/* By a hash of the key: a collision only sends one more site to the heap. */
static _Atomic uint8_t strikes[1 << STRIKE_TABLE_BITS];

/*
 * glibc's parts and plug-ins, and the unwinder, whose tables last as long as the process. We are
 * the caller when a hooked function ends in a jump to malloc, and it could be any of those.
 */
static bool is_system(const char *path)
{
    static const char *const prefixes[] = {"libc.so",     "ld-linux",  "ld64.so",
                                           "ld.so",       "libresolv", "libnss_",
                                           "libgcc_s.so", "libm.so",   "libpoolscope.so"};
    const char *name = module_file_name(path);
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
    if (_dl_find_object((void *)caller, &found) != 0 || is_system(found.dlfo_link_map->l_name))
        return ROUTE_SYSTEM;
    return is_skipped(found.dlfo_link_map->l_name) ? ROUTE_SKIPPED : ROUTE_POOL;
}

enum route site_route(uintptr_t caller)
{
    _Atomic uint64_t *slot = &route_cache[hash_bits(caller, ROUTE_CACHE_BITS)];
    uint64_t entry = load_relaxed(slot);
    if (entry >> ROUTE_BITS != caller) {
        entry = (uint64_t)caller << ROUTE_BITS | find_route(caller);
        store_relaxed(slot, entry);
    }
    return (enum route)(entry & ((1U << ROUTE_BITS) - 1));
}

static _Atomic uint8_t *strikes_of(uint32_t key)
{
    return &strikes[hash_bits(key, STRIKE_TABLE_BITS)];
}

bool site_may_pool(struct site site, bool keep)
{
    uint32_t key = site_key(site, keep ? SITE_DEPTH_MASK : 0);
    _Atomic uintptr_t *slot = &(keep ? sites_for_keep : sites_for_release)[key % SITE_SLOTS];
    uintptr_t known = load_relaxed(slot);
    if ((known & ~SITE_TO_HEAP) == site.caller)
        return known == site.caller;

    bool pooled = site_route(site.caller) == ROUTE_POOL &&
                  !(keep && load_relaxed(strikes_of(key)) >= STRIKES_MAX);
    if (!known || ++misses % MISSES_FOR_EVICTION == 0)
        store_relaxed(slot, pooled ? site.caller : site.caller | SITE_TO_HEAP);
    return pooled;
}

void site_blame(uint32_t key)
{
    /* Races lose a strike or leave a stale slot, and the next blame mends either. */
    uint8_t count = load_relaxed(strikes_of(key));
    if (count < STRIKES_MAX)
        store_relaxed(strikes_of(key), (uint8_t)(count + 1));
    if (count + 1 >= STRIKES_MAX)
        store_relaxed(&sites_for_keep[key % SITE_SLOTS], 0);
    if (count + 1 == STRIKES_MAX)
        sites_learnt++;
}

void site_forget_all(void)
{
    /* Only the slots in use, so that untouched pages stay so. */
    for (size_t i = 0; i < LENGTH(route_cache); i++)
        if (load_relaxed(&route_cache[i]))
            store_relaxed(&route_cache[i], 0);
    for (size_t i = 0; i < SITE_SLOTS; i++) {
        if (load_relaxed(&sites_for_release[i]))
            store_relaxed(&sites_for_release[i], 0);
        if (load_relaxed(&sites_for_keep[i]))
            store_relaxed(&sites_for_keep[i], 0);
    }
}
