/*
 * What the recorder keeps for each call stack of a name. Any thread may call these while it is
 * busy. They return NULL when the file cannot take the record.
 */
#ifndef PROFILE_RECORDS_STACK_H
#define PROFILE_RECORDS_STACK_H

#include "profile/records/handler.h"

struct label_entry;

enum {
    STACK_SITE_FRAMES = 3
};

struct stack_entry {
    struct profile_stack *record;
    struct handler_entry *name;
    uint32_t number;
    uintptr_t site[STACK_SITE_FRAMES]; /* for messages: addresses, or lines of script; 0 ends it */
    _Atomic(struct profile_reach *) reach; /* NULL until stack_reach */
    void *scanned;                         /* the leak finder's */
};

/* A stack's part that belongs to one label. */
struct label_stack {
    struct profile_share *record;
    struct label_entry *label;
    uint64_t last_leaver;
};

/*
 * The calling thread's stack. `caller` is as for unwind_stack. `is_native` is false if the stack
 * passes through an interpreter, so that its return addresses alone do not determine it.
 */
struct stack_entry *stack_take(struct handler_entry *, enum profile_route, uintptr_t caller,
                               bool *is_native);

struct label_stack *stack_for_label(const struct stack_entry *, struct label_entry *);
struct profile_reach *stack_reach(struct stack_entry *);

/* For a global, `holder` is its address in this process. */
struct profile_holder *stack_holder(const struct stack_entry *, enum profile_holder_kind,
                                    uint64_t holder);

/* The highest number so far. It takes no lock. */
uint32_t stack_count(void);

/* Another module may take the addresses of one that is being unloaded. */
void stack_note_unload(void);

void stack_after_fork(void);

#endif
