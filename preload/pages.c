/*
 * What a program does to the pages of its allocations. glibc unmaps a big one when it is freed,
 * which undoes any protection, advice, lock or mapping; we reuse them, and so have to know.
 * A profile also records the mappings that the program makes for itself.
 */
#undef _FILE_OFFSET_BITS /* or mmap would be defined as mmap64 */

#include <malloc.h>
#include <stdarg.h>
#include <sys/mman.h>

#include "common/sys/kernel.h"
#include "module/module.h"
#include "parts.h"
#include "profile/memory/mapping.h"
#include "route/alloc.h"
#include "scan/roots/files.h"

#define EACH_NEXT(X) \
    X(madvise)       \
    X(mprotect) X(pkey_mprotect) X(mlock) X(mlock2) X(mmap) X(munmap) X(mremap) X(malloc_trim)

/* The definitions that ours hide; NULL for callers that start before us. */
#define DECLARE(name) static __typeof__(&(name)) next_##name;
EACH_NEXT(DECLARE)

#define PASS_ON(name, type, ...) \
    return next_##name ? next_##name(__VA_ARGS__) : (type)with_errno(KERNEL(name, __VA_ARGS__))

void pages_start(void)
{
#define NAME(name) #name,
    static const char *const names[] = {EACH_NEXT(NAME)};
    struct definition found[LENGTH(names)];
    module_find_all(names, LENGTH(names), MODULE_NEXT, found);
    const struct definition *next = found;
#define FIND(name) next_##name = next++->address;
    EACH_NEXT(FIND)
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
    PASS_ON(madvise, int, address, size, advice);
}

static void note_protection(const void *address, size_t size, int protection)
{
    if (!(protection & PROT_WRITE))
        files_note_protected(address, size);
}

EXPORT int mprotect(void *address, size_t size, int protection)
{
    note_protection(address, size, protection);
    if (protection != (PROT_READ | PROT_WRITE))
        note_altered(address, size);
    PASS_ON(mprotect, int, address, size, protection);
}

EXPORT int pkey_mprotect(void *address, size_t size, int protection, int key)
{
    note_protection(address, size, protection);
    if (protection != (PROT_READ | PROT_WRITE) || key > 0)
        note_altered(address, size);
    PASS_ON(pkey_mprotect, int, address, size, protection, key);
}

/* Pages that stayed locked would use up the program's RLIMIT_MEMLOCK. */
EXPORT int mlock(const void *address, size_t size)
{
    note_altered(address, size);
    PASS_ON(mlock, int, address, size);
}

EXPORT int mlock2(const void *address, size_t size, unsigned flags)
{
    note_altered(address, size);
    PASS_ON(mlock2, int, address, size, flags);
}

static void *map(void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
    if (flags & MAP_FIXED)
        note_altered(address, size);
    PASS_ON(mmap, void *, address, size, protection, flags, fd, offset);
}

EXPORT void *mmap(void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
    if (likely(!mapping_is_on))
        return map(address, size, protection, flags, fd, offset);
    void *start = map(address, size, protection, flags, fd, offset);
    if (start != MAP_FAILED)
        mapping_made(start, size, protection, flags, (uintptr_t)__builtin_return_address(0));
    return start;
}

EXPORT __typeof__(mmap64) mmap64 __attribute__((alias("mmap")));

EXPORT int munmap(void *address, size_t size)
{
    note_altered(address, size);
    if (unlikely(mapping_is_on))
        mapping_leaving(address, size);
    PASS_ON(munmap, int, address, size);
}

static void *remap(void *old, size_t old_size, size_t size, int flags, void *wanted)
{
    PASS_ON(mremap, void *, old, old_size, size, flags, wanted);
}

EXPORT void *mremap(void *old, size_t old_size, size_t size, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    void *wanted = flags & (MREMAP_FIXED | MREMAP_DONTUNMAP) ? va_arg(rest, void *) : NULL;
    va_end(rest);
    note_altered(old, old_size);
    void *start = remap(old, old_size, size, flags, wanted);
    if (unlikely(mapping_is_on) && start != MAP_FAILED)
        mapping_moved(old, old_size, start, size, (uintptr_t)__builtin_return_address(0));
    return start;
}

EXPORT int malloc_trim(size_t pad)
{
    bool ours = !mode.busy && fallback_trim(false);
    bool heaps = next_malloc_trim && next_malloc_trim(pad);
    return ours || heaps;
}
