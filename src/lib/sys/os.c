#include "sys/os.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "common/sys/kernel.h"

static long call(long number, const volatile void *address, size_t size, long third, long fourth)
{
    int saved = errno;
    long result = syscall(number, address, size, third, fourth, -1L, 0L);
    errno = saved;
    return result;
}

size_t os_page_size(void)
{
    return (size_t)getpagesize();
}

static void *map(void *hint, size_t size)
{
    long result = call(SYS_mmap, hint, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS);
    return result == -1 ? NULL : (void *)result;
}

void *os_map(size_t size)
{
    return map(NULL, size);
}

bool os_map_at(void *address, size_t size)
{
    /* A hint, since MAP_FIXED_NOREPLACE is unknown to older kernels and to emulators. */
    void *mapped = map(address, size);
    if (mapped && mapped != address)
        os_unmap(mapped, size);
    return mapped && mapped == address;
}

bool os_unmap(void *address, size_t size)
{
    return call(SYS_munmap, address, size, 0, 0) == 0;
}

bool os_purge(void *address, size_t size)
{
    return call(SYS_madvise, address, size, MADV_DONTNEED, 0) == 0;
}

void os_purge_between(const void *start, const void *end)
{
    uintptr_t first = align_up((uintptr_t)start, os_page_size());
    uintptr_t last = align_down((uintptr_t)end, os_page_size());
    if (first < last)
        os_purge((void *)first, last - first);
}

void os_use_small_pages(void *address, size_t size)
{
    call(SYS_madvise, address, size, MADV_NOHUGEPAGE, 0);
}

void os_fill_huge_page(void *address, size_t size)
{
    if (call(SYS_madvise, address, size, MADV_HUGEPAGE, 0) != 0)
        return;
    *(volatile char *)address = 0;
    os_use_small_pages(address, size);
}

void os_populate(void *address, size_t size)
{
    call(SYS_madvise, address, size, MADV_POPULATE_WRITE, 0);
}

/* An emulator may answer by its host's smaller pages, and so write past the end. */
static bool mincore_counts_our_pages(void)
{
    static _Atomic signed char verdict;
    if (!verdict) {
        volatile unsigned char pages[64];
        pages[1] = UINT8_MAX;
        KERNEL(mincore, align_down((uintptr_t)pages, os_page_size()), os_page_size(), pages);
        verdict = pages[1] == UINT8_MAX ? 1 : -1;
    }
    return verdict > 0;
}

bool os_residency(uintptr_t address, size_t size, void *pages)
{
    return mincore_counts_our_pages() && KERNEL(mincore, address, size, pages) == 0;
}

bool os_protect(void *address, size_t size, int protection)
{
    return call(SYS_mprotect, address, size, protection, 0) == 0;
}

void os_futex_wait(_Atomic uint32_t *word, uint32_t expected)
{
    call(SYS_futex, word, FUTEX_WAIT_PRIVATE, expected, 0);
}

void os_futex_wake(_Atomic uint32_t *word)
{
    call(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1, 0);
}
