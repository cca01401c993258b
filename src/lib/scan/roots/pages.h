/* Reads the pages that the program may have written, whatever their protection, and no others. */
#ifndef SCAN_ROOTS_PAGES_H
#define SCAN_ROOTS_PAGES_H

#include "common/sys/kernel.h"
#include "scan/error.h"
#include "scan/scratch.h"

/* No processor has smaller pages. */
#define PAGE_MIN (4 * KIB)

/* `bytes` are, or are a copy of, what is at `address`. */
typedef void pages_visitor(const char *bytes, size_t size, uintptr_t address);

enum pages_mode {
    PAGES_STILL,    /* nothing else runs */
    PAGES_CHANGING, /* mappings may come and go meanwhile, so nothing is read in place */
    PAGES_OWN       /* as the first, without the pages that are still shared with the parent */
};

/* False if the kernel does not show what PAGES_OWN needs. All pages are then read. */
bool pages_open(enum pages_mode);

/* Every possible pointer in the range is whole in some visit. A visitor may recurse. */
void pages_visit(struct range, pages_visitor *);

/* The first address of a private range that may hold anything, or else the range's end. */
uintptr_t pages_first_used(struct range);

/* Whether the word at `address` is resident in ordinary memory, so that reading it is harmless. */
bool pages_can_read(uintptr_t address);

/* How many bytes of a range of whole pages are not in the page cache. */
size_t pages_count_cold(struct range);

/* Says whether all could be read. */
enum scan_error pages_close(void);

#endif
