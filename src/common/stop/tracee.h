/* The tracer's dealings with one thread. */
#ifndef COMMON_STOP_TRACEE_H
#define COMMON_STOP_TRACEE_H

#include "common/stop/machine.h"
#include "common/sys/kernel.h"

enum task_state {
    TASK_GONE,     /* or let go */
    TASK_SEIZED,   /* traced, and running */
    TASK_ASKED,    /* to stop */
    TASK_STOPPED,  /* from here on, its registers are known */
    TASK_LENT,     /* the caller runs it, and finds each of its stops in `status` */
    TASK_ENTERING, /* followed into a system call */
    TASK_INSIDE,   /* that call */
    TASK_ASLEEP    /* in it, and no longer followed */
};

struct tracee {
    long id;
    long inner_id; /* in its own namespace */
    enum task_state state;
    bool traced;
    bool transferring;       /* it is making the rest of `call` */
    uint32_t next;           /* in the tracer's bucket */
    int status;              /* from wait, as it stopped */
    int descriptor;          /* that decides whether its call was cut short; or -1 */
    int32_t file;            /* what transfer_examine says of that; 0 if nobody has asked */
    long piece;              /* the number of the call that it is making for the rest */
    uint64_t sleep_stamp;    /* see proc_sleep_stamp */
    struct system_call call; /* that it stopped in, with number -1 if none */
    struct registers registers;
    _Alignas(8) char other_registers[MACHINE_REGISTER_BYTES];
};

/* Whether it has stopped or gone since the last time, with wait's status. */
bool tracee_has_news(struct tracee *, int *status);

/* Sleeps until any may have. False if the time ran out. */
bool tracee_nap(uint64_t nanoseconds);

/* The signal that it stopped to take, or 0. */
int tracee_signal(int status);

/* Records a thread's first stop. False if its registers cannot be read. */
bool tracee_stopped(struct tracee *, int status);

bool tracee_get(const struct tracee *, struct registers *);
void tracee_set(const struct tracee *, const struct registers *);

/* A word of its memory; 0 if that cannot be read. */
uintptr_t tracee_peek(const struct tracee *, uintptr_t address);

void tracee_let_go(struct tracee *, int signal);

#endif
