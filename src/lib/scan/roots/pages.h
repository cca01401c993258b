/* Reads the pages that the program may have written, whatever their protection, and no others. */
#ifndef SCAN_ROOTS_PAGES_H
#define SCAN_ROOTS_PAGES_H

#include "scan/error.h"
#include "scan/scratch.h"

/* `bytes` are, or are a copy of, what is at `address`. */
typedef void pages_visitor(const char *bytes, size_t size, uintptr_t address);

/* With `changing`, mappings may come and go meanwhile, and nothing is read in place. */
void pages_open(bool changing);

/* Every stretch of the range that could be a pointer is whole in some visit. A visitor may recurse.
 */
void pages_visit(struct range, pages_visitor *);

/* Says whether all could be read. */
enum scan_error pages_close(void);

#endif
