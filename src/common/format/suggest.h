/*
 * What `poolscope suggest` learns of a run. The command makes this file, and every process maps it.
 * Both sides are of one build, so it has no version. Any thread of any process adds to
 * the counters. They are evidence, not accounts, and order nothing.
 */
#ifndef COMMON_FORMAT_SUGGEST_H
#define COMMON_FORMAT_SUGGEST_H

#include <stdatomic.h>
#include <stdint.h>

enum {
    SUGGEST_FUNCTION_BITS = 12,
    SUGGEST_MODULES_MAX = 128,
    SUGGEST_INPUTS_MAX = 1024,
    SUGGEST_PATH_MAX = 1016
};

/* A run only moves down this list. The phases are counted apart, so that start-up misleads nobody.
 */
enum suggest_phase {
    SUGGEST_STARTING,
    SUGGEST_READING, /* since standard input, or a file that the command names, was first read */
    SUGGEST_SERVING, /* since the first request on a socket */
    SUGGEST_PHASES
};

enum suggest_stream {
    SUGGEST_STDIN,
    SUGGEST_NAMED, /* the files on the command line */
    SUGGEST_OTHER, /* other files that were read */
    SUGGEST_STDOUT,
    SUGGEST_STREAMS
};

struct suggest_text {
    _Atomic uint64_t files;
    _Atomic uint64_t lines;
    _Atomic uint64_t records; /* lines that begin as their file's first does */
    _Atomic uint64_t longest; /* the most lines in one file */
};

/* A stretch is the time between two calls on one thread. Weights stand for sampled allocations. */
struct suggest_counts {
    _Atomic uint64_t calls;
    _Atomic uint64_t outermost; /* calls that were not inside another */
    _Atomic uint64_t checked;   /* of those, the ones whose stacks were taken */
    _Atomic uint64_t nested;    /* and showed a call that had begun before the probe */
    _Atomic uint64_t answers;   /* calls for which a request was waiting, one for each */
    _Atomic uint64_t busy;      /* calls that ended a stretch with some allocation in it */
    _Atomic uint64_t under;     /* weight made inside a call */
    _Atomic uint64_t within;    /* and freed inside the same one */
    _Atomic uint64_t after;     /* weight made in a stretch, bar the heaviest */
    _Atomic uint64_t between;   /* and freed in the same one */
};

enum suggest_trait {
    SUGGEST_OF_LIBC = 1,
    SUGGEST_RETIRED = 2,    /* it was called so often that watching it was given up */
    SUGGEST_WAITS = 4,      /* it waits for events on many descriptors, or calls what does */
    SUGGEST_DELEGATES = 8,  /* it is more than two calls away from some malloc */
    SUGGEST_LATE = 16,      /* it writes or closes, which comes at no fixed place in a request */
    SUGGEST_CONVERSES = 32, /* input is read, or requests are answered, inside it */
    SUGGEST_IN_HANDLER = 64 /* it is such a function that does not wait, or is called by one */
};

/* How far the run had come when a function was retired, and how often it was being called. */
struct suggest_retirement {
    uint64_t allocations, requests, weight;
    uint64_t recent_calls, recent_allocations;
};

/* A function that was seen in a stack, and can be hooked. */
struct suggest_function {
    _Atomic uint64_t key;    /* 0 for a free place */
    _Atomic uint32_t traits; /* enum suggest_trait */
    uint16_t module;
    uint16_t depth;            /* frames between it and its thread's start */
    uint64_t address;          /* as its file counts them */
    uint64_t missed;           /* requests before it was first seen */
    _Atomic uint64_t answered; /* the number of the last request that it has answered */
    struct suggest_retirement retirement;
    struct suggest_counts counts[SUGGEST_PHASES];
};

struct suggest_module {
    _Atomic uint64_t key; /* 0 for a free place */
    char path[SUGGEST_PATH_MAX];
};

struct suggest_input {
    uint64_t device, inode;
};

struct suggest_file {
    _Atomic uint32_t processes, threads;
    _Atomic uint32_t phase;
    _Atomic uint32_t restless; /* the latest patches were put off, since a thread kept running */
    _Atomic uint32_t grants[SUGGEST_PHASES]; /* these three are the budget */
    _Atomic int64_t granted;
    _Atomic uint64_t paid_until; /* the clock, in nanoseconds, at which watching may cost again */
    _Atomic uint64_t requests;   /* read from sockets */
    _Atomic uint64_t overlaps;   /* those that came while their thread had another open */
    _Atomic uint64_t backlog;    /* the most that one process had read and not yet answered */
    _Atomic uint64_t allocations;
    _Atomic uint64_t weight[SUGGEST_PHASES];
    struct suggest_text streams[SUGGEST_STREAMS];
    uint64_t input_count; /* the command fills in the files that its arguments name */
    struct suggest_input inputs[SUGGEST_INPUTS_MAX];
    struct suggest_module modules[SUGGEST_MODULES_MAX];
    struct suggest_function functions[1 << SUGGEST_FUNCTION_BITS];
};

#endif
