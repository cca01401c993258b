/*
 * Memory from the kernel. These are bare system calls, of the kinds that glibc's malloc makes. They
 * leave errno and the vector registers alone, and no other library's mmap wrapper sees them.
 */
#ifndef SYS_OS_H
#define SYS_OS_H

#include "common/compiler.h"

size_t os_page_size(void);

/* Zeroed, readable and writable memory; NULL on failure. */
void *os_map(size_t size);

/* The same, exactly at `address`, which must be vacant. */
bool os_map_at(void *address, size_t size);

bool os_unmap(void *address, size_t size);

/* Gives the pages back. On success they read as zero; locked pages fail. */
bool os_purge(void *address, size_t size);

/* Purges the whole pages that lie between two addresses. */
void os_purge_between(const void *start, const void *end);

/* Keeps a range that is touched sparsely from being backed by huge pages. */
void os_use_small_pages(void *address, size_t size);

/* Backs an untouched, aligned range with one huge page if it can, and leaves no advice behind. */
void os_fill_huge_page(void *address, size_t size);

/* Faults pages in with one call, if the kernel can. */
void os_populate(void *address, size_t size);

/* As mincore, with a byte for each page. */
bool os_residency(uintptr_t address, size_t size, void *pages);

/* `protection` is as for mprotect. */
bool os_protect(void *address, size_t size, int protection);

void os_futex_wait(_Atomic uint32_t *word, uint32_t expected);
void os_futex_wake(_Atomic uint32_t *word);

#endif
