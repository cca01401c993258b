/* What one request has allocated from each stack. Callers serialise these. */
#ifndef PROFILE_REQUEST_USAGE_H
#define PROFILE_REQUEST_USAGE_H

#include "profile/records/stack.h"

struct use {
    struct stack_entry *stack;
    struct use *next;
    struct profile_tally made; /* weighted */
    struct profile_tally live; /* these two are filled in as the request ends */
    struct label_stack *label_stack;
};

/* All zero is empty. Its memory stays with it for good. */
struct usage {
    struct use *slots;
    struct use *first; /* of those in use */
    uint32_t bits, count;
};

/* NULL if the request has not used the stack. */
struct use *usage_find(const struct usage *, const struct stack_entry *);

/*
 * Adds the stack if it is new, which may move the others; NULL if there is no memory. Not under
 * the recorder's lock.
 */
struct use *usage_of(struct usage *, struct stack_entry *);

void usage_clear(struct usage *);

#endif
