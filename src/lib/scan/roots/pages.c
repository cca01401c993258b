#include "scan/roots/pages.h"

#include <string.h>
#include <sys/uio.h>

#include "common/sys/kernel.h"
#include "common/sys/proc.h"
#include "scan/mark/sieve.h"
#include "scan/roots/regions.h"
#include "scan/seccomp.h"
#include "sys/os.h"

#define PAGEMAP_PRESENT (UINT64_C(1) << 63)
#define PAGEMAP_SWAPPED (UINT64_C(1) << 62) /* or a guard page */
#define PAGEMAP_FILE (UINT64_C(1) << 61)

/* A file's page may hold pointers and not be in memory. Up to this size, all are read. */
#define SMALL_FILE (16 * MIB)

enum {
    PAGES_AT_ONCE = 512,
    COPY_BYTES = 32 << 10,
    SEAM = SIEVE_POINTER_BYTES - 1
};

enum page_state {
    PAGE_UNWRITTEN,
    PAGE_RESIDENT,
    PAGE_UNKNOWN /* reading it may fail, and then the program could not read it either */
};

/* A process that has changed its user can open neither. */
static long pagemap, memory;
static bool may_change, failed;

/* One call of pages_visit. */
struct page_walk {
    pages_visitor *visit;
    uintptr_t end; /* of the last visit */
    char seam[2 * SEAM];
};

static void deliver(struct page_walk *walk, const char *bytes, size_t size, uintptr_t address)
{
    if (size < SEAM)
        return;
    if (address == walk->end) {
        memcpy(walk->seam + SEAM, bytes, SEAM);
        walk->visit(walk->seam, sizeof walk->seam, address - SEAM);
    }
    memcpy(walk->seam, bytes + size - SEAM, SEAM);
    walk->end = address + size;
    walk->visit(bytes, size, address);
}

static long copy(char *to, uintptr_t from, size_t size)
{
    if (memory >= 0)
        return KERNEL(pread64, memory, to, size, from);
    struct iovec here = {to, size};
    struct iovec there = {(void *)from, size};
    return KERNEL(process_vm_readv, KERNEL(getpid), &here, 1, &there, 1);
}

static NOINLINE void read_copies(struct page_walk *walk, struct range range, bool must)
{
    char buffer[COPY_BYTES];
    while (range.start < range.end) {
        long count = copy(buffer, range.start, min_size(range.end - range.start, sizeof buffer));
        if (count > 0)
            deliver(walk, buffer, (size_t)count, range.start);
        else if (must || (count != -EIO && count != -EFAULT))
            failed = true;
        range.start =
            count > 0 ? range.start + (size_t)count : align_up(range.start + 1, os_page_size());
    }
}

static void read_run(struct page_walk *walk, const struct region *region, struct range range,
                     enum page_state page)
{
    bool readable = region->flags & REGION_READABLE;
    bool harmless = readable && !may_change && !(region->flags & (REGION_SHARED | REGION_KEYED));
    bool can_copy =
        !(harmless && page == PAGE_RESIDENT) && (memory >= 0 || seccomp_allows(CALLS_PROCESS_VM));
    if (can_copy)
        read_copies(walk, range, page == PAGE_RESIDENT || !readable);
    else if (harmless && !(page == PAGE_UNKNOWN && region->flags & REGION_USERFAULT))
        deliver(walk, (const char *)range.start, range.end - range.start, range.start);
    else
        failed = true;
}

static bool ask_pagemap(uintptr_t first, size_t count, unsigned char *pages)
{
    uint64_t entries[PAGES_AT_ONCE];
    memset(entries, 0, count * sizeof *entries);
    if (pagemap < 0 ||
        KERNEL(pread64, pagemap, entries, count * sizeof *entries,
               first / os_page_size() * sizeof *entries) != (long)(count * sizeof *entries))
        return false;
    for (size_t i = 0; i < count; i++)
        pages[i] = entries[i] & PAGEMAP_FILE      ? PAGE_UNWRITTEN
                   : entries[i] & PAGEMAP_PRESENT ? PAGE_RESIDENT
                   : entries[i] & PAGEMAP_SWAPPED ? PAGE_UNKNOWN
                                                  : PAGE_UNWRITTEN;
    return true;
}

/* It sees the shared pages that this process has not touched, but not the swapped ones. */
static bool ask_mincore(const struct region *region, uintptr_t first, size_t count,
                        unsigned char *pages)
{
    bool small = region->end - region->start <= SMALL_FILE;
    bool suits = region->flags & REGION_SHARED ? region->flags & REGION_IN_RAM || !small
                                               : !(region->flags & REGION_FILE);
    if (!suits || region->flags & REGION_SWAPPED || !seccomp_allows(CALLS_MINCORE) ||
        KERNEL(mincore, first, count * os_page_size(), pages) != 0)
        return false;
    bool on_disk = (region->flags & (REGION_FILE | REGION_IN_RAM)) == REGION_FILE;
    for (size_t i = 0; i < count; i++)
        pages[i] = !(pages[i] & 1) ? PAGE_UNWRITTEN : on_disk ? PAGE_UNKNOWN : PAGE_RESIDENT;
    return true;
}

static void read_in_region(struct page_walk *walk, const struct region *region, struct range range)
{
    /*
     * Most modules' data is all written, and needs no call. An anonymous region does: it may have
     * held scratch memory that has been unmapped since.
     */
    if (region->flags & REGION_FILE && region->written == region->end - region->start &&
        !(region->flags & (REGION_SHARED | REGION_SWAPPED | REGION_USERFAULT))) {
        read_run(walk, region, range, PAGE_RESIDENT);
        return;
    }
    size_t page_size = os_page_size();
    for (uintptr_t first = align_down(range.start, page_size); first < range.end && !failed;) {
        unsigned char pages[PAGES_AT_ONCE] = {0};
        size_t count = min_size(align_up(range.end - first, page_size) / page_size, PAGES_AT_ONCE);
        if ((region->flags & REGION_SHARED || !ask_pagemap(first, count, pages)) &&
            !ask_mincore(region, first, count, pages))
            memset(pages, PAGE_UNKNOWN, count);
        for (size_t from = 0, to = 1; from < count; from = to++) {
            while (to < count && pages[to] == pages[from])
                to++;
            struct range run = {max_size(first + from * page_size, range.start),
                                min_size(first + to * page_size, range.end)};
            if (pages[from] != PAGE_UNWRITTEN)
                read_run(walk, region, run, pages[from]);
        }
        first += count * page_size;
    }
}

static bool may_hold_pointers(const struct region *region)
{
    if (region->flags & REGION_DEVICE)
        return false;
    return region->flags & REGION_SHARED ? region->flags & REGION_MAY_WRITE : region->written > 0;
}

void pages_open(bool changing)
{
    pagemap = proc_open(PROC_OWN "pagemap");
    /* An emulator's may be about other addresses, and a sandbox's all zero. */
    unsigned char own = PAGE_UNWRITTEN;
    if (ask_pagemap((uintptr_t)&own, 1, &own) && own == PAGE_UNWRITTEN) {
        KERNEL(close, pagemap);
        pagemap = -1;
    }
    memory = proc_open(PROC_OWN "mem");
    may_change = changing;
    failed = false;
}

enum scan_error pages_close(void)
{
    if (pagemap >= 0)
        KERNEL(close, pagemap);
    if (memory >= 0)
        KERNEL(close, memory);
    return failed ? SCAN_UNREADABLE : SCAN_OK;
}

void pages_visit(struct range range, pages_visitor *visit)
{
    struct page_walk walk = {.visit = visit};
    for (const struct region *region = region_from(range.start);
         region < regions.end && region->start < range.end; region++) {
        struct range rest = {max_size(range.start, region->start),
                             min_size(range.end, region->end)};
        while (rest.start < rest.end && may_hold_pointers(region)) {
            struct range ours = scratch_first_in(rest);
            if (rest.start < ours.start)
                read_in_region(&walk, region, (struct range){rest.start, ours.start});
            rest.start = ours.end;
        }
    }
}
