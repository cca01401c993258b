/* Counts the resident pages of a range, and touches none. Callers serialise these. */
#ifndef PROFILE_MEMORY_PAGE_COUNT_H
#define PROFILE_MEMORY_PAGE_COUNT_H

#include "common/compiler.h"

/* Counting this much takes a small part of a millisecond. */
#define PAGE_COUNT_PIECE ((size_t)64 << 20)

struct page_counter {
    bool by_mincore;
    long pagemap; /* a descriptor, or negative */
    uint64_t deadline;
};

/* A seccomp filter may kill the process for mincore, so under one this reads /proc instead. */
void page_counter_open(struct page_counter *, bool filtered, uint64_t allowance);
void page_counter_close(struct page_counter *);

/* False if neither way is open. */
static inline bool page_counter_works(const struct page_counter *counter)
{
    return counter->by_mincore || counter->pagemap >= 0;
}

bool page_counter_has_time(const struct page_counter *);

/* In bytes. The range is whole pages. What is not mapped counts as nothing. */
size_t page_count(const struct page_counter *, uintptr_t start, size_t size);

#endif
