/* What the scanning thread and the tracer, a process that shares its memory, both see. */
#ifndef SCAN_STOP_THREADS_H
#define SCAN_STOP_THREADS_H

#include "scan/error.h"
#include "scan/machine.h"

enum task_state {
    TASK_GONE,       /* or let go */
    TASK_ASKED,      /* to stop */
    TASK_STOPPED,    /* its registers are known */
    TASK_LEFT_ALONE, /* they are known from an earlier stop, and it has slept ever since */
    TASK_ENTERING,   /* a system call, under our eyes */
    TASK_INSIDE,     /* that call */
    TASK_ASLEEP      /* in it; the tracer's exit lets it go */
};

/* One of the other threads. */
struct tracee {
    long id;
    enum task_state state;
    int signal;              /* that it was about to take when it stopped */
    uint64_t sleep_stamp;    /* see proc_sleep_stamp */
    bool unfinished;         /* the stop has cut a transfer short */
    struct system_call call; /* that transfer; the result is how much is done */
    long piece;              /* bytes in the part of the rest that is under way */
    struct registers registers;
    _Alignas(8) char other_registers[MACHINE_REGISTER_BYTES];
};

enum phase {
    PHASE_STARTING,
    PHASE_STOPPING, /* the tracer's turn */
    PHASE_STOPPED,  /* or there is a failure; the scanning thread's turn */
    PHASE_RESUMING, /* the tracer's, from here on */
    PHASE_LINGERING,
    PHASE_OVER
};

/* Whoever's turn it is may touch it. */
extern HIDDEN struct threads {
    _Atomic uint32_t phase;
    enum scan_error failure;
    long process, scanner;
    struct tracee *tasks;
    size_t count, capacity;
    const struct tracee *earlier; /* at the last stop */
    size_t earlier_count;
} threads;

void threads_set_phase(enum phase);

/* The tracer's whole life. */
void tracer_run(void);

#endif
