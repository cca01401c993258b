/* Carries out verdicts, while the program's other threads run. */
#ifndef COLLECT_SWEEP_H
#define COLLECT_SWEEP_H

#include "collect/verdict.h"

/* Set at start-up, and called with the scanner's lock. Either may be NULL. */
extern HIDDEN struct sweep_clients {
    /* Sees each allocation that `collect` is about to free. */
    void (*collecting)(const void *allocation);

    /* Is given the allocation in place of its being freed. It stays a suspect, and its tag has lost
     * TAG_COLLECTS. */
    void (*takes)(void *allocation, size_t size);
} sweep_clients;

/* Sweeps a batch of entries, and returns how many: at least one. Needs the scanner's lock. */
size_t sweep_some(const struct sweep_entry *list, size_t count, uint32_t scan);

#endif
