#include "profile/memory/page_count.h"

#include "common/sys/clock.h"
#include "common/sys/proc.h"
#include "scan/seccomp.h"
#include "sys/os.h"

enum {
    BATCH = 2048, /* pages */
    PAGEMAP_PRESENT_BIT = 63
};

/* Not on the stack, which may be a small one. */
static union {
    unsigned char flags[BATCH];
    uint64_t entries[BATCH];
} batch;

void page_counter_open(struct page_counter *counter, bool filtered, uint64_t allowance)
{
    counter->by_mincore =
        !filtered || (seccomp_has_allowed(CALLS_MINCORE) && !seccomp_may_be_added());
    counter->pagemap = counter->by_mincore ? -1 : proc_open(PROC_OWN "pagemap");
    counter->deadline = clock_now() + allowance;
}

void page_counter_close(struct page_counter *counter)
{
    if (counter->pagemap >= 0)
        KERNEL(close, counter->pagemap);
}

bool page_counter_has_time(const struct page_counter *counter)
{
    return clock_now() < counter->deadline;
}

static size_t count_batch(const struct page_counter *counter, size_t first, size_t pages)
{
    size_t page = os_page_size(), resident = 0;
    if (counter->by_mincore) {
        if (os_residency(first * page, pages * page, batch.flags))
            for (size_t i = 0; i < pages; i++)
                resident += batch.flags[i] & 1;
        return resident;
    }
    long size = KERNEL(pread64, counter->pagemap, batch.entries, pages * sizeof *batch.entries,
                       first * sizeof *batch.entries);
    for (long i = 0; i < size / (long)sizeof *batch.entries; i++)
        resident += batch.entries[i] >> PAGEMAP_PRESENT_BIT;
    return resident;
}

size_t page_count(const struct page_counter *counter, uintptr_t start, size_t size)
{
    size_t page = os_page_size(), resident = 0, end = (start + size) / page;
    for (size_t first = start / page; first < end; first += BATCH)
        resident += count_batch(counter, first, min_size(end - first, BATCH));
    return resident * page;
}
