/*
 * Shared mappings, of files and of memory. A page that is not resident may still hold pointers, but
 * reading a hole would fill it, and reading any page adds it to the reader's resident memory.
 */
#ifndef SCAN_ROOTS_FILES_H
#define SCAN_ROOTS_FILES_H

#include "common/sys/proc_parse.h"
#include "scan/roots/pages.h"

/* For any thread: the program is making this range read-only, so it may have written it. */
void files_note_protected(const void *address, size_t size);

/* For each scan, once `regions` has been read. */
void files_plan(void);

/* At most how many bytes files_visit would read. */
size_t files_bytes_to_read(const struct region *);

/*
 * Visits what may hold pointers. A snapshot can do that at no cost to the program's memory, and can
 * ask the file where its holes are.
 */
enum scan_error files_visit(const struct region *, pages_visitor *, bool in_snapshot);

#endif
