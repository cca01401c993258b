/* The run's switch, which `poolscope record` flips in the profile's header. */
#ifndef PROFILE_PAUSE_H
#define PROFILE_PAUSE_H

#include "common/compiler.h"
#include "common/format/profile.h"

struct pool_scope;

extern HIDDEN const _Atomic uint32_t *_Atomic pause_word;

/* --limit and --warn-above need requests to be followed, even while they are not recorded. */
extern HIDDEN atomic_bool pause_spares_requests;

/* Follows this header from now on, in children too. For start-up. */
void pause_start(const struct profile_header *);

/* Paused from now on, whatever that header says. */
void pause_stop(void);

/* Relaxed: whoever flips it tells the process nothing else. */
static inline bool pause_is_on(void)
{
    const _Atomic uint32_t *word = load_relaxed(&pause_word);
    return load_relaxed(word) & PROFILE_PAUSED;
}

static inline bool pause_stops_requests(void)
{
    return pause_is_on() && !load_relaxed(&pause_spares_requests);
}

/* Has the library watch requests and the heap, or stop, as the switch now stands. */
void pause_notice(void);

/* The same, as a scope begins or ends. */
void pause_notice_scope(struct pool_scope *);

/* Whether a scope has begun. From then on, what happens outside scopes is not recorded. */
extern HIDDEN atomic_bool pause_scope_seen;

void pause_after_fork(void);

#endif
