/* The kernel's interface to /proc/PID/pagemap. */
#ifndef SCAN_ROOTS_PAGEMAP_H
#define SCAN_ROOTS_PAGEMAP_H

#include <stdint.h>
#include <sys/ioctl.h>

#define PAGEMAP_PRESENT (UINT64_C(1) << 63)
#define PAGEMAP_SWAPPED (UINT64_C(1) << 62) /* or being moved, or a guard page */
#define PAGEMAP_FILE (UINT64_C(1) << 61)
#define PAGEMAP_EXCLUSIVE (UINT64_C(1) << 56)

/* PAGEMAP_SCAN, of Linux 6.7, whose headers a build may lack. */
struct pagemap_query {
    uint64_t size, flags, start, end, walk_end, results, results_max, pages_max;
    uint64_t inverted, all_of, any_of, returned;
};
#define PAGEMAP_QUERY _IOWR('f', 16, struct pagemap_query)
#define PAGEMAP_QUERY_PRESENT_OR_SWAPPED (1 << 3 | 1 << 4)

#endif
