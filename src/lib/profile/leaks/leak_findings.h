/* What a scan finds about traced allocations, and how that reaches the profile. */
#ifndef PROFILE_LEAKS_LEAK_FINDINGS_H
#define PROFILE_LEAKS_LEAK_FINDINGS_H

#include "profile/records/stack.h"
#include "profile/request/trace.h"
#include "scan/pass.h"

enum {
    /* `holders` is indexed by the kind of root. The entries past those are for holding stacks. */
    LEAK_HOLDERS = PROFILE_HELD_BY_OTHER + 4
};

struct leak_holder {
    uint64_t kind; /* 0 if the entry is unused */
    uint64_t which;
    uint64_t allocations; /* not weighted */
    struct profile_tally held;
};

/* What was reached of one stack's allocations. */
struct leak_stack {
    struct stack_entry *stack; /* NULL if the scan saw none of them */
    struct profile_tally held;
    struct leak_holder holders[LEAK_HOLDERS];
    uintptr_t mapping; /* a place in a mapping of the program's own that held some; or 0 */
};

/* A trace whose verdict is not what it was. */
struct leak_change {
    const void *allocation;
    uint32_t
        owner; /* the stack of the allocation with which it was lost, if that is another; or 0 */
    bool unreachable;
};

struct leak_findings {
    size_t stack_count, change_count, change_room;
    bool dropped_heap, held_by_outside; /* see leak_judge.c */
    struct leak_stack stacks[];         /* by number, and then the changes */
};

static inline struct leak_change *leak_changes(struct leak_findings *findings)
{
    return (struct leak_change *)(findings->stacks + findings->stack_count);
}

extern HIDDEN struct scan_pass leak_pass;

/* While marking. NULL unless the trace has a stack, and has outlived its scope or had none. */
struct leak_stack *leak_entry_of(const struct trace *);

void leak_judge(void);

/* Whether the process may be ending, by exit or by a signal, as this scan begins. */
extern HIDDEN bool leak_scan_is_last;

/* The last `mapping` that a scan has found for the stack. */
uintptr_t leak_mapping_of(const struct stack_entry *);

/*
 * Records a batch of the findings, from change `*next` on, and returns true once none are left.
 * `began` is the moment of the scan.
 */
bool leak_record(struct leak_findings *, uint64_t began, size_t *next);

/* For when the recorder's stacks are gone, as after fork. */
void leak_record_forget(void);

#endif
