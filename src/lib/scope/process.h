/* What holds for the whole process. */
#ifndef SCOPE_PROCESS_H
#define SCOPE_PROCESS_H

#include "common/compiler.h"
#include "common/options/option.h"

/* Written by process_start, and constant after it. */
extern HIDDEN struct process {
    const char *foreign_malloc; /* see heap_foreign_malloc */
    const char *foreign_reason;
    struct options options;
} process;

/*
 * Runs once: from the library's constructor, or from an earlier one that begins a scope. It is in
 * life/life.c, which knows all the parts, and is the one call that goes up the layers.
 */
void process_start(void);

/* Says, once, if malloc is not ours. */
void process_explain_foreign_malloc(void);

/* For start-up, by whoever may need the two below: later the program may forbid what it takes. */
void process_settle_first(void);

/* Whether the options were given to this process, and not merely inherited or forked into it. */
bool process_is_first(void);

/*
 * Notes that the library's state is this process's. Whoever needs process_is_owner calls it at
 * start-up and after fork: a process that only pools makes no system call that malloc would not.
 */
void process_claim(void);
bool process_is_claimed(void);

/* False in a child that fork did not make, such as vfork's, which has its parent's memory. */
bool process_is_owner(void);

/* Since this program began, and only those that it has waited for. */
bool process_had_children(void);

#endif
