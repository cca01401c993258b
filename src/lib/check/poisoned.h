/*
 * For --check: the allocations that `collect` would free. Their whole pages are made inaccessible,
 * the rest is filled with pointers that fault, and they are never reused.
 */
#ifndef CHECK_POISONED_H
#define CHECK_POISONED_H

#include "common/compiler.h"

struct poisoned {
    const void *allocation;
    size_t size;
    uint32_t site;
};

/* For the thread that is scanning. False if an older one, which it describes, has been written to.
 */
bool poisoned_add(void *allocation, size_t size, struct poisoned *written);

bool poisoned_any(void);

/* Whether any that is remembered has been written to. */
bool poisoned_find_written(struct poisoned *);

/* Whether a fault at this address comes of using one. For a fault handler; it takes no lock. */
bool poisoned_explain(const void *address, struct poisoned *);

/* Whether this pointer into the arena is one. */
bool poisoned_is(const void *allocation, struct poisoned *);

#endif
