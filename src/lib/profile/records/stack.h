/*
 * What the recorder keeps for each call stack of a name. Any thread may call these while it is
 * busy. They return NULL when the file cannot take the record.
 */
#ifndef PROFILE_RECORDS_STACK_H
#define PROFILE_RECORDS_STACK_H

#include "profile/records/handler.h"

struct label_entry;

struct stack_entry {
    struct profile_stack *record;
    struct handler_entry *name;
    uint32_t number;
    _Atomic(struct profile_reach *) reach; /* NULL until stack_reach */
    void *scanned;                         /* the leak finder's */
};

/* A stack's part that belongs to one label. */
struct label_stack {
    struct profile_share *record;
    struct label_entry *label;
    uint64_t last_leaver;
};

/* Overwrites `frames`, which are return addresses. */
struct stack_entry *stack_find(struct handler_entry *, enum profile_route, uintptr_t *frames,
                               size_t depth);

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
