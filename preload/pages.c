/*
 * What a program does to the pages of its allocations. glibc unmaps a big one when it is freed,
 * which undoes any protection or advice; we reuse them, and so have to know.
 */
#include <malloc.h>
#include <sys/mman.h>

#include "common/sys/kernel.h"
#include "module/module.h"
#include "parts.h"
#include "route/alloc.h"

/* The definitions that ours hide; NULL for callers that start before us. */
static __typeof__(&madvise) next_madvise;
static __typeof__(&mprotect) next_mprotect;
static __typeof__(&malloc_trim) next_malloc_trim;

void pages_start(void)
{
    next_madvise = module_find("madvise", MODULE_NEXT).address;
    next_mprotect = module_find("mprotect", MODULE_NEXT).address;
    next_malloc_trim = module_find("malloc_trim", MODULE_NEXT).address;
}

static void note_altered(const void *address, size_t size)
{
    if (unlikely(arena_holds(address)) && size > 0)
        arena_note_altered(address, size);
}

EXPORT int madvise(void *address, size_t size, int advice)
{
    /* These act once, and leave nothing behind. */
    if (advice != MADV_DONTNEED && advice != MADV_FREE && advice != MADV_WILLNEED)
        note_altered(address, size);
    return next_madvise ? next_madvise(address, size, advice)
                        : (int)with_errno(KERNEL(madvise, address, size, advice));
}

EXPORT int mprotect(void *address, size_t size, int protection)
{
    if (protection != (PROT_READ | PROT_WRITE))
        note_altered(address, size);
    return next_mprotect ? next_mprotect(address, size, protection)
                         : (int)with_errno(KERNEL(mprotect, address, size, protection));
}

EXPORT int malloc_trim(size_t pad)
{
    bool ours = !mode.busy && fallback_trim(false);
    bool heaps = next_malloc_trim && next_malloc_trim(pad);
    return ours || heaps;
}
