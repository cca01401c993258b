/*
 * A race times several ways of doing the same work. A machine's speed drifts from second to second,
 * so they take short turns, and are only ever compared within a round. A race is several heats,
 * each with new processes, because a process's address layout is worth a per cent or two.
 */
#ifndef BENCH_RACE_H
#define BENCH_RACE_H

#include <stddef.h>

#include "child.h"

enum {
    LANES_MAX = 12,
    ROUNDS_MAX = 400
};

/* One way of doing the work. */
struct lane {
    const char *label;
    const char *environment, *command; /* as child_start takes them */
    const char *start_up;              /* for whole programs: a run whose time is taken off */
    const char *client;       /* for whole servers: it gives the work, and stops the server */
    const char *once_running; /* for a worker: a command that is run on it, as $PID */
    bool twice;               /* for whole programs: the faster of two runs counts */
    bool chatty;              /* it may print more than the first lane does */

    void *state;  /* the runner's */
    char *result; /* set by each turn: what the work produced, which must agree between lanes */
    long peak_kib;
    double start_up_total;
    double times[ROUNDS_MAX];
};

/* How one kind of program is given a turn. Only `turn` is required. */
struct runner {
    size_t heats, rounds;
    void (*start)(struct lane *);  /* before a heat */
    void (*launch)(struct lane *); /* for every lane, before any lane's turn in a round */
    double (*turn)(struct lane *); /* returns the nanoseconds for one unit of work */
    void (*stop)(struct lane *);   /* after a heat */
};

/* A live worker serves a burst of requests. Elapsed time for one. */
extern const struct runner worker_runner;

/* Whole programs run at once on one core, where the kernel gives them turns. Processor time. */
extern const struct runner sharing_runner;

/* The same, in fewer rounds, for programs that run for some tenths of a second. */
extern const struct runner long_sharing_runner;

/*
 * Whole servers run at once on one core, and their clients on another. Each pair meets at $SOCKET.
 * The server's processor time.
 */
extern const struct runner served_runner;

/* Whole programs run one after another, on any core. Elapsed time. */
extern const struct runner sequence_runner;

/* A live redis-server serves a burst from many connections. Its processor time for one command. */
extern const struct runner redis_runner, redis_pipeline_runner;

/*
 * A live server serves a burst. Its lane's command is stock/server.sh and a name. The processor
 * time of all its processes.
 */
extern const struct runner server_runner;

struct race {
    size_t count, rounds;
    struct lane lanes[LANES_MAX];

    /* While `retries` last, a round that fails this test is run again. */
    bool (*was_fair)(const struct race *, size_t round);
    size_t retries;
};

struct lane *race_add(struct race *race, const char *label, const char *environment,
                      const char *command);

void lane_saw_peak(struct lane *lane, long kib);

void race_run(struct race *race, const struct runner *runner);

const struct lane *race_lane(const struct race *race, const char *label);

/* How many times as fast `label` is as `other`: the median of the ratios within rounds. */
double race_speed(const struct race *race, const char *label, const char *other);

/* The first lane's median time, scaled by the above, so that times and ratios agree. */
double race_time(const struct race *race, const char *label);

#endif
