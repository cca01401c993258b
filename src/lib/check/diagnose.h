/*
 * What --check says before it stops the program. The first thread to find something reports it and
 * aborts. Whatever the program's handler for that then does, the process does not hang on us.
 */
#ifndef CHECK_DIAGNOSE_H
#define CHECK_DIAGNOSE_H

#include "check/poisoned.h"
#include "check/quarantine.h"

/* How the memory was touched. */
struct touch {
    enum {
        TOUCH_FAULT, /* by the instruction that a signal has interrupted */
        TOUCH_PROBE, /* by a call of ours, in which a signal has interrupted us */
        TOUCH_CALL,  /* by the call that we are in */
        TOUCH_PAST   /* some time ago */
    } kind;
    const char *verb;
    const void *address;
};

/* Returns only on the first thread to call it. It comes before looking at what is to be told. */
void diagnose_begin(void);

_Noreturn void diagnose_released(const struct touch *, const struct released *);
_Noreturn void diagnose_poisoned(const struct touch *, const struct poisoned *);

/* The program has been told what it did. */
_Noreturn void diagnose_misuse(void);

/* For exit, which must not cut another thread's report short. */
void diagnose_await(void);

#endif
