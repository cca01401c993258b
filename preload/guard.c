/*
 * Keeps pool memory away from allocator functions that are reached without passing through us:
 * glibc's own, from an RTLD_DEEPBIND plug-in or by dlsym, and the heap's private ones. What such a
 * plug-in allocates is brought to us too.
 */
#include "parts.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

#include "intercept/intercept.h"
#include "module/module.h"
#include "route/alloc.h"
#include "sys/say.h"

enum {
    JEMALLOC_LG_ALIGN_MASK = 0x3f,
    JEMALLOC_ZERO = 0x40
};

static bool heap_is_libc, serves_plugins;

static uintptr_t pooled_free(void *allocation, size_t size, size_t flags, struct site site)
{
    (void)size, (void)flags, (void)site;
    alloc_free_slow(allocation);
    return 0;
}

static uintptr_t pooled_size(void *allocation, size_t size, size_t flags, struct site site)
{
    (void)size, (void)flags, (void)site;
    return alloc_usable_size(allocation);
}

static uintptr_t pooled_realloc(void *allocation, size_t size, size_t flags, struct site site)
{
    (void)flags;
    return (uintptr_t)alloc_resize(allocation, size, site);
}

/* The heap is jemalloc here, so its blocks suit whatever private call comes next. */
static uintptr_t pooled_rallocx(void *allocation, size_t size, size_t flags, struct site site)
{
    (void)site;
    size_t kept = min_size(alloc_usable_size(allocation), size);
    char *moved = heap.memalign((size_t)1 << (flags & JEMALLOC_LG_ALIGN_MASK), size);
    if (moved) {
        memcpy(moved, allocation, kept);
        if (flags & JEMALLOC_ZERO)
            memset(moved + kept, 0, heap.usable_size(moved) - kept);
        alloc_free_slow(allocation);
    }
    return (uintptr_t)moved;
}

/* xallocx answers with the old size when it cannot resize in place. */
// clang-format off
#define EACH_GUARDED(X)                                                                            \
    X(free, free) X(realloc, realloc) X(malloc_usable_size, size)                                  \
    X(dallocx, free) X(sdallocx, free) X(rallocx, rallocx) X(xallocx, size) X(sallocx, size)       \
    X(tc_free, free) X(tc_free_sized, free) X(tc_cfree, free) X(tc_delete, free)                   \
    X(tc_deletearray, free) X(tc_delete_sized, free) X(tc_deletearray_sized, free)                 \
    X(tc_realloc, realloc) X(tc_malloc_size, size) X(MallocExtension_GetAllocatedSize, size)       \
    X(mi_free, free) X(mi_free_size, free) X(mi_free_aligned, free) X(mi_free_size_aligned, free)  \
    X(mi_realloc, realloc) X(mi_usable_size, size) X(mi_malloc_size, size)                         \
    X(mi_malloc_usable_size, size) X(malloc_size, size) X(free_sized, free)                        \
    X(free_aligned_sized, free)
// clang-format on

/* Each takes an allocation and at most three more words, and ignores any that it does not need. */
#define DEFINE(name, action)                                                               \
    RELAY(uintptr_t, name, (void *allocation, size_t second, size_t third, size_t fourth)) \
    {                                                                                      \
        if (serves_plugins && pooled_##action == pooled_realloc)                           \
            return (uintptr_t)realloc(allocation, second);                                 \
        if (arena_holds(allocation))                                                       \
            return pooled_##action(allocation, second, third, SITE);                       \
        if (!load_relaxed(&alloc_route.direct) && pooled_##action != pooled_size)          \
            alloc_note_heap_free(allocation, CALLER);                                      \
        return NEXT(name)(allocation, second, third, fourth);                              \
    }
EACH_GUARDED(DEFINE)

/* The heap may be a wrapper, which reaches glibc's functions in the same way as a plug-in. */
static void explain_unseen(uintptr_t caller)
{
    module plugin;
    if (mode.current && !mode.busy && module_at(caller, &plugin) && !module_is_ours(&plugin) &&
        !module_segment(&plugin, PT_LOAD, (uintptr_t)heap.malloc))
        ONCE(say_aside("%s calls glibc's malloc past the program's allocator, as a plug-in loaded "
                       "with RTLD_DEEPBIND does: what it allocates is not pooled, profiled or "
                       "collected",
                       module_path(plugin.dlpi_name)));
}

/*
 * Tail calls, so that ours see the plug-in as their caller. With another heap we stand aside: what
 * we passed on to it would come back to glibc's free.
 */
#define SERVE(type, name, parameters, ...) \
    RELAY(type, name, parameters)          \
    {                                      \
        if (heap_is_libc)                  \
            return name(__VA_ARGS__);      \
        explain_unseen(CALLER);            \
        return NEXT(name)(__VA_ARGS__);    \
    }
SERVE(void *, malloc, (size_t size), size)
SERVE(void *, calloc, (size_t count, size_t size), count, size)
SERVE(void *, memalign, (size_t alignment, size_t size), alignment, size)
SERVE(void *, aligned_alloc, (size_t alignment, size_t size), alignment, size)
SERVE(int, posix_memalign, (void **result, size_t alignment, size_t size), result, alignment, size)

void guard_start(void)
{
    const struct options *options = &process.options;
    bool wanted = options->around.count || options->each.count || options->automatic ||
                  options_follow_requests(options);
    heap_is_libc = module_find_beside(module_libc(), "malloc") == (void *)heap.malloc;
    serves_plugins = wanted && heap_is_libc;
    if (wanted && !intercept_start(INTERCEPT_PLUGINS))
        say("what an RTLD_DEEPBIND plug-in allocates will not be seen");
    if (!intercept_start(INTERCEPT_LIBC_GUARDS) ||
        !(heap_is_libc || intercept_start_in(INTERCEPT_HEAP_GUARDS, (void *)heap.malloc)))
        say("cannot guard the heap's functions: an RTLD_DEEPBIND plug-in, or a call private to the "
            "allocator, must not be given pooled memory");
}
