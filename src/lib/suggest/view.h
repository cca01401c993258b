/* One thread's view of the probes: which are running, and what has happened since each one's call.
 */
#ifndef SUGGEST_VIEW_H
#define SUGGEST_VIEW_H

#include "suggest/probe.h"

enum {
    VIEW_DEPTH_MAX = 256,
    VIEW_SAMPLE_BITS = 13,
    VIEW_EPOCH_CALLS = 1 << 14 /* between two looks at what the probes cost */
};

/* A thread's clock is its count of allocations, from 1. */
struct probe_view {
    uint64_t clock;
    uint64_t weight;      /* of its samples so far */
    uint64_t next_sample; /* by the clock */
    uint64_t last_sample;
    uint64_t counted;         /* the clock, as far as the file has been told */
    uint64_t gap;             /* the mean between samples */
    enum suggest_phase phase; /* at its latest input or output */
    uint64_t stack_number;    /* counts the stacks that it has taken */
    uint64_t epoch_calls, epoch_clock, epoch_time;
    struct call *innermost; /* of those that seem to be running */

    struct sample {
        const void *allocation;
        uint64_t made, weight;
    } samples[1 << VIEW_SAMPLE_BITS];
    uintptr_t frames[VIEW_DEPTH_MAX];
    struct probe *frame_probes[VIEW_DEPTH_MAX];

    struct call {
        struct call *outer;
        uintptr_t stack;                /* of the outermost call; 0 if it is known to be over */
        uint64_t began;                 /* the clock when that began; 0 if no call has been seen */
        uint64_t entered;               /* the same for the latest call, outermost or not */
        uint64_t weight;                /* the thread's, at that call */
        uint64_t freed;                 /* weight made and freed since then */
        uint64_t most_made, most_freed; /* in any one stretch */
        uint64_t in_stack;              /* the number of the latest stack that held it */
        uint64_t epoch_calls;
    } calls[PROBES_MAX];
};

/* NULL before view_create, if there is no memory, and once the thread is exiting. */
extern HIDDEN THREAD_LOCAL struct probe_view *view;

/* False if threads cannot have views. */
bool views_start(void);
void view_create(void *unused);

/* A probe's hook. It leaves the vector registers alone. */
void view_note_call(const struct patch *, uintptr_t stack);

/* Counts the call in which a function was found. */
void view_note_running(const struct probe *);

#endif
