/* A thread of another process, borrowed to call functions there. See stub.h. */
#ifndef CLI_ATTACH_LOAN_H
#define CLI_ATTACH_LOAN_H

#include "cli/attach/remote.h"
#include "common/stop/tracer.h"

struct loan {
    struct remote *remote;
    struct tracer *tracer;
    long thread;

    /* Is given each struct attach_question that the called code asks, by its address. */
    void (*answer)(struct loan *, uintptr_t question);

    /* Once the loan has begun. */
    uintptr_t room;             /* for the calls' data */
    struct registers registers; /* those that the thread will get back */

    /* The rest is loan.c's. */
    uintptr_t call;
    uint64_t signal_mask;
    bool over;
};

/* The thread is stopped at a safe point. NULL, or what went wrong. loan_end follows either way. */
const char *loan_begin(struct loan *);

/* Copies data to this offset in the room, and returns its address there. */
uintptr_t loan_put(const struct loan *, size_t offset, const void *data, size_t size);

/* False if the thread has gone, or has not returned within seconds. It then ends the loan alone. */
bool loan_call(struct loan *, uintptr_t function, uintptr_t first, uintptr_t second,
               uintptr_t *result);

/* The same for a function that returns a descriptor, which is closed when the loan ends. */
bool loan_open(struct loan *, uintptr_t function, uintptr_t first, uintptr_t second, int *result);

/* Leaves the thread stopped exactly as it was found. */
void loan_end(struct loan *);

/* Lets every stopped thread go on. A lent one does not count as stopped. */
void loan_resume_others(struct tracer *);

#endif
