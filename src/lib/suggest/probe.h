/*
 * A probe counts the calls of one function, through a patch at its entry. That also shows that the
 * function can be hooked. No return address is touched. Callers are busy.
 */
#ifndef SUGGEST_PROBE_H
#define SUGGEST_PROBE_H

#include "hook/call.h"
#include "hook/repatch.h"
#include "suggest/file.h"

enum {
    PROBES_MAX = 2048
};

/* Constant once it is counted, but for what the lock in probe.c guards. */
struct probe {
    struct hook hook; /* first, so that its patch leads back here */
    struct suggest_function *record;
    size_t number;
    size_t depth;
    struct repatch repatch;
};

extern HIDDEN struct probe *probes; /* room for PROBES_MAX */
extern HIDDEN _Atomic size_t probe_count;

/* For start-up. False if there is no memory. */
bool probes_start(void);

/* For start-up. NULL if the function cannot be patched. */
struct probe *probe_library_function(const void *function);

/* Stores the probe of each frame's function, or NULL. New ones are patched, if they may be. */
void probes_of_stack(const uintptr_t *frames, size_t depth, struct probe **found, bool may_patch);

/* Stops watching a function that has lately had too many calls, in that many allocations. */
void probe_retire(struct probe *, uint64_t calls, uint64_t allocations);

/* Another module may take the addresses of one that is being unloaded. */
void probes_note_unload(void);

void probes_after_fork(void);

/* Another process may have retired it. */
static inline bool probe_is_counting(const struct probe *probe)
{
    return !(load_relaxed(&probe->record->traits) & SUGGEST_RETIRED);
}

static inline void probe_mark(const struct probe *probe, unsigned traits)
{
    if (~load_relaxed(&probe->record->traits) & traits)
        probe->record->traits |= traits;
}

#endif
