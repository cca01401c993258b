/*
 * Linked into a program, this takes every free page that a `b` could reach from its code, before
 * any library's constructor runs.
 */
#include <sys/mman.h>

#include "program.h"

#define REACH (129 * MIB)

/* Halves a range until its parts are free, or are single pages that are not. */
static void take(uintptr_t start, size_t pages, size_t page)
{
    void *mapped = mmap((void *)start, pages * page, PROT_NONE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (mapped == (void *)start)
        return;
    CHECK(mapped != MAP_FAILED && munmap(mapped, pages * page) == 0);
    if (pages > 1) {
        take(start, pages / 2, page);
        take(start + pages / 2 * page, pages - pages / 2, page);
    }
}

static void crowd(void)
{
    size_t page = (size_t)getpagesize();
    take((uintptr_t)crowd / page * page - REACH, 2 * REACH / page, page);
}

__attribute__((used, section(".preinit_array"))) static void (*const early)(void) = crowd;
