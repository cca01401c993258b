/*
 * Stops a process's threads with ptrace, and lets them go on as if they had never stopped. The
 * tracer is another process than theirs: the scanner's helper, the supervisor's, or the command's.
 * It has SIGCHLD blocked and not ignored. Nothing here calls malloc or takes a lock.
 *
 * The kernel resumes most system calls exactly. A stop shows in the others: they fail with EINTR,
 * begin their timeout again, or return what they have moved so far. One rule covers them all. The
 * thread makes the call again, or the rest of it, and is not disturbed until that has returned.
 * Later stops use the registers that are known, and one of these proves that the thread has not
 * run:
 *
 * - It is *followed*: still traced, so it stops by itself as it leaves the call. The rest of a
 *   transfer always is, since the total must be put in place of its result.
 * - It is *asleep*, and its count of context switches has not changed. That needs no tracer in
 *   between, but the thread may wake during a stop, and so spoil it.
 */
#ifndef COMMON_STOP_TRACER_H
#define COMMON_STOP_TRACER_H

#include "common/stop/tracee.h"

enum stop_error {
    STOP_OK,
    STOP_NO_PROC,
    STOP_NO_DESCRIPTOR,
    STOP_NO_MEMORY,
    STOP_NO_HELPER,
    STOP_FORBIDDEN, /* by the rules for ptrace */
    STOP_DEBUGGER,
    STOP_FILTER,    /* a thread has other seccomp filters than was said */
    STOP_TIMED_OUT, /* a thread did not stop */
    STOP_ERRORS
};

enum {
    TRACER_BUCKETS = 1024
};

/* Starts as zero, but for the first group of fields. It may outlive the tracing process. */
struct tracer {
    long process;
    long spared; /* a thread to leave running, by its id in its own namespace; or 0 */
    bool checks_filters;
    uint64_t filter_mode, filters; /* as in each thread's `status` */
    bool follows_waits;            /* stay to follow timed waits, so that none can spoil a stop */

    /* Sets `tasks` and `capacity` for at least this many, and keeps the contents. */
    bool (*grow)(struct tracer *, size_t count);

    struct tracee *tasks;
    size_t count, capacity;

    enum stop_error error;
    bool quitting;
    size_t unseen;                    /* threads that are listed and need no stop */
    uint32_t buckets[TRACER_BUCKETS]; /* 1 + the index of the first task in a chain, by id */
};

/* For a new tracing process that takes over from one that has ended. */
void tracer_take_over(struct tracer *);

/* Whatever these return, tracer_resume follows. In between, `tasks` lists the threads. */
enum stop_error tracer_stop(struct tracer *);
enum stop_error tracer_stop_one(struct tracer *, long thread);

/* Whether some were left asleep, and whether they all still are. Any process may ask. */
bool tracer_left_sleepers(const struct tracer *);
bool tracer_sleepers_slept(const struct tracer *);

/* Sets `file` in each task that needs it, for a caller that lacks the process's descriptors. */
void tracer_examine_files(struct tracer *);

void tracer_resume(struct tracer *);

enum tracer_need {
    TRACER_DONE,
    TRACER_SETTLING, /* for a moment more: threads are on their way back to sleep */
    TRACER_FOLLOWING /* for as long as some call takes */
};

/* Does what the resumed threads need now. Call it until it is done, or stop them again. */
enum tracer_need tracer_tend(struct tracer *);

/* The same to the end. Then the tracing process must exit, which lets the sleepers go. */
void tracer_finish(struct tracer *);

/* Makes that end come at once. Transfers that are under way return short. */
void tracer_quit(struct tracer *);

/* NULL if it is unknown or gone. */
struct tracee *tracer_find(const struct tracer *, long thread);

/* For a file of /proc that failed with this negated error. */
enum stop_error stop_error_of(long error);

#endif
