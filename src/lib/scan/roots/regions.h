/* The process's mappings, as they were while its threads were stopped. */
#ifndef SCAN_ROOTS_REGIONS_H
#define SCAN_ROOTS_REGIONS_H

#include "common/sys/proc_parse.h"
#include "scan/error.h"

extern HIDDEN struct regions {
    struct region *first, *end; /* lowest first */
    size_t written;             /* bytes in all the private ones */
    unsigned flags;             /* that any has */
} regions;

enum scan_error regions_read(void);

/* The first that ends above `address`; `regions.end` if there is none. */
const struct region *region_from(uintptr_t address);

/* NULL if none holds it. */
const struct region *region_at(uintptr_t address);

/* Whether it is ordinary memory, which can be read with no fault and no side effect. */
static inline bool region_is_plain(const struct region *region)
{
    return (region->flags & (REGION_READABLE | REGION_SHARED | REGION_FILE | REGION_USERFAULT |
                             REGION_KEYED | REGION_DEVICE)) == REGION_READABLE;
}

/* Whether a snapshot would not show it as it was. */
static inline bool region_escapes_snapshot(const struct region *region)
{
    return region->flags & (REGION_SHARED | REGION_UNFORKED);
}

#endif
