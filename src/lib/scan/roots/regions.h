/* The process's mappings, as they were while its threads were stopped. */
#ifndef SCAN_ROOTS_REGIONS_H
#define SCAN_ROOTS_REGIONS_H

#include "common/sys/proc_parse.h"
#include "scan/error.h"
#include "scan/scratch.h"

/* More flags, which roots.c adds. */
enum {
    REGION_LEFT = 1 << 29, /* it is shared, and is left for roots_gather_rest */
    REGION_SPARE = 1 << 30 /* a snapshot unmaps it */
};

extern HIDDEN struct regions {
    struct region *first, *end; /* lowest first */
    size_t written;             /* bytes in all the private ones */
    size_t own;                 /* those of them that no other process shares */
    unsigned flags;             /* that any has */
} regions;

enum scan_error regions_read(void);

/* The first that ends above `address`; `regions.end` if there is none. */
const struct region *region_from(uintptr_t address);

/* NULL if none holds it. */
const struct region *region_at(uintptr_t address);

/* Whether it is ordinary memory. Its pages can be read in place, unless they are guard pages. */
static inline bool region_is_plain(const struct region *region)
{
    return (region->flags & (REGION_READABLE | REGION_SHARED | REGION_FILE | REGION_USERFAULT |
                             REGION_KEYED | REGION_DEVICE)) == REGION_READABLE;
}

/* Whether a page of it that is not resident has never been written. */
static inline bool region_is_all_in_ram(const struct region *region)
{
    bool in_ram = region->flags & REGION_SHARED ? region->flags & REGION_IN_RAM
                                                : !(region->flags & REGION_FILE);
    return in_ram && !(region->flags & (REGION_SWAPPED | REGION_HUGETLB));
}

/* For a shared one: whether it is memory, and could ever have been written through this mapping. */
static inline bool region_may_be_written(const struct region *region)
{
    return region->flags & REGION_MAY_WRITE &&
           (!(region->flags & REGION_DEVICE) || region->flags & REGION_IO_URING);
}

static inline struct range region_range(const struct region *region)
{
    return (struct range){region->start, region->end};
}

/* Whether a snapshot would not show it as it was. */
static inline bool region_escapes_snapshot(const struct region *region)
{
    return region->flags & (REGION_SHARED | REGION_UNFORKED);
}

#endif
