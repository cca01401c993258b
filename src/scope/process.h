/* What holds for the whole process: its options, and its start, forks and exit. */
#ifndef SCOPE_PROCESS_H
#define SCOPE_PROCESS_H

#include "options/option.h"
#include "sys/compiler.h"

/* Written by process_start, and constant after it. */
extern HIDDEN struct process {
    _Alignas(64) atomic_bool direct; /* calls that no pool serves can go straight to the heap */
    bool observed;                   /* every allocation is shown to the profiler or to --check */
    bool profiling;
    const char *rival; /* see heap_rival */
    struct options options;
} process;

/* Runs once: from the library's constructor, or from an earlier one that begins a scope. */
void process_start(void);

/* Says, once, if malloc is not ours. */
void process_explain_rival(void);

/* Writes out the statistics and the profile. Scopes stay open: exit handlers may yet use them. */
void process_exit(void);

/* Whether the options were given to this process, and not merely inherited or forked into it. */
bool process_is_first(void);

bool process_had_children(void);

/*
 * For pthread_atfork, and to be registered before any other's. Then ours lock last and unlock
 * first, and no other handler can wait for a thread that waits for us.
 */
void process_before_fork(void);
void process_after_fork_in_parent(void);
void process_after_fork_in_child(void);

#endif
