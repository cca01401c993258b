#include "scan/roots/pages.h"

#include <string.h>
#include <sys/uio.h>

#include "common/sys/kernel.h"
#include "common/sys/proc.h"
#include "scan/mark/sieve.h"
#include "scan/roots/pagemap.h"
#include "scan/roots/regions.h"
#include "scan/seccomp.h"
#include "sys/os.h"

/* An empty stretch this long is worth a system call that skips it. */
#define SKIP_MIN (4 * MIB)

enum {
    PAGES_AT_ONCE = 512,
    PAGES_REMEMBERED = 32,
    COPY_BYTES = 32 << 10,
    SEAM = SIEVE_POINTER_BYTES - 1
};

enum page_state {
    PAGE_UNWRITTEN,
    PAGE_INHERITED, /* resident, and passed over under PAGES_OWN */
    PAGE_RESIDENT,
    PAGE_ABSENT, /* swapped out or a guard page, so it is never read in place */
    PAGE_UNKNOWN /* reading it may fail, and then the program could not read it either */
};

/* Either may fail to open, as in a process that has changed its user. */
static long pagemap, memory;
static enum pages_mode reading;
static bool failed;

/* For pages_can_read. It has a page's number, since its address would be a root. */
static struct {
    size_t first, count;
    unsigned char pages[PAGES_REMEMBERED];
} remembered;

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
    /* Not by the id of the process, whose first thread may have exited. */
    return KERNEL(process_vm_readv, KERNEL(gettid), &here, 1, &there, 1);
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
    bool harmless =
        readable && reading != PAGES_CHANGING && !(region->flags & (REGION_SHARED | REGION_KEYED));
    bool can_copy =
        !(harmless && page == PAGE_RESIDENT) && (memory >= 0 || seccomp_allows(CALLS_PROCESS_VM));
    if (can_copy)
        read_copies(walk, range, page == PAGE_RESIDENT || !readable);
    else if (harmless && page != PAGE_ABSENT &&
             !(page == PAGE_UNKNOWN && region->flags & REGION_USERFAULT))
        deliver(walk, (const char *)range.start, range.end - range.start, range.start);
    else
        failed = true;
}

static enum page_state state_of(uint64_t entry)
{
    if (entry & PAGEMAP_FILE)
        return PAGE_UNWRITTEN;
    if (!(entry & PAGEMAP_PRESENT))
        return entry & PAGEMAP_SWAPPED ? PAGE_ABSENT : PAGE_UNWRITTEN;
    return reading == PAGES_OWN && !(entry & PAGEMAP_EXCLUSIVE) ? PAGE_INHERITED : PAGE_RESIDENT;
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
        pages[i] = (unsigned char)state_of(entries[i]);
    return true;
}

static bool ask_mincore(uintptr_t first, size_t count, unsigned char *pages)
{
    if (!seccomp_allows(CALLS_MINCORE) || !os_residency(first, count * os_page_size(), pages))
        return false;
    for (size_t i = 0; i < count; i++)
        pages[i] = pages[i] & 1 ? PAGE_RESIDENT : PAGE_UNWRITTEN;
    return true;
}

static void ask(const struct region *region, uintptr_t first, size_t count, unsigned char *pages)
{
    if ((region->flags & REGION_SHARED || !ask_pagemap(first, count, pages)) &&
        !(region_is_all_in_ram(region) && ask_mincore(first, count, pages)))
        memset(pages, PAGE_UNKNOWN, count);
}

/* Older kernels have no PAGEMAP_SCAN. For each page, mincore is still much cheaper than pagemap. */
static NOINLINE uintptr_t skip_by_mincore(struct range range)
{
    uint64_t pages[COPY_BYTES / sizeof(uint64_t)];
    for (size_t step = sizeof *pages; range.start < range.end;
         step = min_size(8 * step, sizeof pages)) {
        size_t size = min_size(range.end - range.start, step * os_page_size());
        memset(pages, 0, step);
        if (!os_residency(range.start, size, pages))
            break;
        for (size_t i = 0; i < step / sizeof *pages; i++)
            if (pages[i])
                return range.start + i * sizeof *pages * os_page_size();
        range.start += size;
    }
    return range.start;
}

/* An address before which the range holds nothing, found without a look at each page. */
static uintptr_t skip_empty(const struct region *region, struct range range)
{
    size_t unwritten = region->end - region->start - region->written;
    if (min_size(range.end - range.start, unwritten) < SKIP_MIN)
        return range.start;
    uint64_t found[3] = {0}; /* start, end, kinds */
    struct pagemap_query query = {.size = sizeof query,
                                  .start = range.start,
                                  .end = range.end,
                                  .results = (uintptr_t)found,
                                  .results_max = 1,
                                  .pages_max = 1,
                                  .any_of = PAGEMAP_QUERY_PRESENT_OR_SWAPPED};
    if (!(region->flags & REGION_SHARED) && pagemap >= 0 && seccomp_allows(CALLS_QUERIES)) {
        long count = KERNEL(ioctl, pagemap, PAGEMAP_QUERY, &query);
        if (count >= 0)
            return count ? found[0] : range.end;
    }
    return region_is_all_in_ram(region) && seccomp_allows(CALLS_MINCORE) ? skip_by_mincore(range)
                                                                         : range.start;
}

static size_t count_pages(uintptr_t first, uintptr_t end, size_t most)
{
    return min_size(align_up(end - first, os_page_size()) / os_page_size(), most);
}

static void read_in_region(struct page_walk *walk, const struct region *region, struct range range)
{
    /* Older kernels map a ring as they map a device, and will not copy it. */
    if (region->flags & REGION_IO_URING && region->flags & REGION_DEVICE) {
        if (region->flags & REGION_READABLE && reading != PAGES_CHANGING)
            deliver(walk, (const char *)range.start, range.end - range.start, range.start);
        else
            failed = true;
        return;
    }
    /*
     * Most modules' data is all written, and needs no call. An anonymous region does: it may have
     * held scratch memory that has been unmapped since.
     */
    if (reading != PAGES_OWN && region->flags & REGION_FILE &&
        region->written == region->end - region->start &&
        !(region->flags & (REGION_SHARED | REGION_SWAPPED | REGION_USERFAULT))) {
        read_run(walk, region, range, PAGE_RESIDENT);
        return;
    }
    size_t page_size = os_page_size();
    for (uintptr_t first = align_down(range.start, page_size); first < range.end && !failed;) {
        unsigned char pages[PAGES_AT_ONCE] = {0};
        first = skip_empty(region, (struct range){first, range.end});
        size_t count = count_pages(first, range.end, PAGES_AT_ONCE);
        ask(region, first, count, pages);
        for (size_t from = 0, to = 1; from < count; from = to++) {
            while (to < count && pages[to] == pages[from])
                to++;
            struct range run = {max_size(first + from * page_size, range.start),
                                min_size(first + to * page_size, range.end)};
            if (pages[from] >= PAGE_RESIDENT)
                read_run(walk, region, run, pages[from]);
        }
        first += count * page_size;
    }
}

static bool may_hold_pointers(const struct region *region)
{
    if (region->flags & REGION_SHARED)
        return region_may_be_written(region);
    return !(region->flags & REGION_DEVICE) &&
           (reading == PAGES_OWN ? region->own : region->written) > 0;
}

bool pages_open(enum pages_mode wanted)
{
    reading = PAGES_STILL;
    pagemap = proc_open(PROC_OWN "pagemap");
    /* An emulator's may be about other addresses, and a sandbox's all zero. */
    unsigned char own = PAGE_UNWRITTEN;
    if (ask_pagemap((uintptr_t)&own, 1, &own) && own == PAGE_UNWRITTEN) {
        KERNEL(close, pagemap);
        pagemap = -1;
    }
    memory = proc_open(PROC_OWN "mem");
    reading = wanted == PAGES_OWN && pagemap < 0 ? PAGES_STILL : wanted;
    remembered.count = 0;
    failed = false;
    return reading == wanted;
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

uintptr_t pages_first_used(struct range range)
{
    size_t page_size = os_page_size();
    for (uintptr_t first = align_down(range.start, page_size); first < range.end;) {
        const struct region *region = region_from(first);
        if (region == regions.end || region->start >= range.end)
            break;
        uintptr_t end = min_size(region->end, range.end);
        first = may_hold_pointers(region)
                    ? skip_empty(region, (struct range){max_size(first, region->start), end})
                    : end;
        unsigned char pages[PAGES_AT_ONCE] = {0};
        size_t count = count_pages(first, end, PAGES_AT_ONCE);
        ask(region, first, count, pages);
        for (size_t i = 0; i < count; i++, first += page_size)
            if (pages[i] >= PAGE_RESIDENT)
                return max_size(first, range.start);
    }
    return range.end;
}

bool pages_can_read(uintptr_t address)
{
    size_t page = address / os_page_size();
    if (page - remembered.first >= remembered.count) {
        const struct region *region = region_at(address);
        uintptr_t first = page * os_page_size();
        if (!region || !region_is_plain(region))
            return false;
        remembered.first = page;
        remembered.count = count_pages(first, region->end, PAGES_REMEMBERED);
        if (!ask_pagemap(first, remembered.count, remembered.pages) &&
            !ask_mincore(first, remembered.count, remembered.pages))
            memset(remembered.pages, PAGE_UNKNOWN, remembered.count);
    }
    enum page_state state = remembered.pages[page - remembered.first];
    return state == PAGE_RESIDENT || state == PAGE_INHERITED;
}

size_t pages_count_cold(struct range range)
{
    size_t cold = 0;
    while (range.start < range.end) {
        unsigned char pages[PAGES_AT_ONCE] = {0};
        size_t count = count_pages(range.start, range.end, PAGES_AT_ONCE);
        ask_mincore(range.start, count, pages);
        for (size_t i = 0; i < count; i++)
            cold += pages[i] == PAGE_UNWRITTEN;
        range.start += count * os_page_size();
    }
    return cold * os_page_size();
}
