/*
 * Runs a tracer in a helper: a child that shares its owner's memory. The helper exits once no
 * thread needs it, which is the only way to let go of a sleeping thread without waking it. While it
 * stays to follow a call, it serves later stops too.
 */
#ifndef COMMON_STOP_STOPPER_H
#define COMMON_STOP_STOPPER_H

#include "common/stop/tracer.h"

/* Starts as zero, but for the first three and the tracer's own. */
struct stopper {
    /* Starts a child, with no exit signal, that calls stopper_serve. Returns its id, or 0. */
    long (*start)(void);

    /* If not NULL, the helper calls this first, and stops nobody unless it says STOP_OK. */
    enum stop_error (*check)(void);

    struct tracer tracer;

    long owner, helper;
    _Atomic uint32_t phase;
    enum stop_error error;
    bool unchecked;  /* this stop has left sleepers, and stopper_has_held has not been called */
    unsigned spoilt; /* stops in a row during which one woke */
};

/* The helper's whole life. */
void stopper_serve(struct stopper *);

/* The rest are for the owner, one thread at a time. */

/* Whatever this returns, stopper_resume follows. In between, the tracer's tasks may be read. */
enum stop_error stopper_stop(struct stopper *);

/* False once the helper has resumed them unasked, or has died. */
bool stopper_is_stopped(struct stopper *);

/* Whether no thread has run since stopper_stop. */
bool stopper_has_held(struct stopper *);

/*
 * The tasks' `file` should have been set. If the owner has given up without asking whether sleepers
 * slept, it can make no use of them, and later stops leave none.
 */
void stopper_resume(struct stopper *);

/* Leaves the owner with no helper, as tracer_quit does. */
void stopper_dismiss(struct stopper *);

#endif
