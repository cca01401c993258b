/* Finds the survivors that nothing points to, for `collect` and for --leaks. */
#ifndef SCAN_SCAN_H
#define SCAN_SCAN_H

#include "common/compiler.h"

/* For start-up, in every process, since the C API may ask for `collect` later. */
void scan_start(void);

/* Set at start-up, and called in a run. Any may be NULL. */
extern HIDDEN struct scan_clients {
    /* Whether a shared mapping is poolscope's own. */
    bool (*owns)(const void *address);

    /* Sees each allocation that `collect` is about to free. */
    void (*collecting)(const void *allocation);

    /* Is given it in place of that. It stays a suspect, and its tag has lost TAG_COLLECTS. */
    void (*takes)(void *allocation, size_t size);
} scan_clients;

#endif
