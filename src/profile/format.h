/*
 * The profile file, shared by the recorder and the command. docs/profile-format.md describes it.
 *
 * One process writes one file, through a shared mapping: records are appended and never move, and
 * their counters are updated in place. The file is therefore current at any moment, and a reader
 * of a running process may see one counter a little ahead of another.
 */
#ifndef PROFILE_FORMAT_H
#define PROFILE_FORMAT_H

#include <stddef.h>
#include <stdint.h>

#define PROFILE_MAGIC "POOLSCOP"

enum {
    PROFILE_VERSION = 1,
    PROFILE_NAMES_MAX = 256,     /* further names share the PROFILE_NAME_OTHERS record */
    PROFILE_DEPTH_MAX = 128,     /* frames in a stack, innermost first */
    PROFILE_BUILD_ID_MAX = 32,   /* bytes */
    PROFILE_COUNT_UNIT = 1024,   /* a stack's counts are in 1/1024ths, for sampled weights */
    PROFILE_SIZE_BUCKETS = 40,   /* see profile_size_bucket */
    PROFILE_FIRST_LARGE = 13,    /* the first size bucket of 4,096 bytes or more */
    PROFILE_SPREAD_BUCKETS = 592 /* see profile_spread_bucket */
};

enum profile_flags {
    PROFILE_FINISHED = 1, /* the process reached exit */
    PROFILE_FULL = 2      /* the file could not grow: later stacks and names were folded */
};

struct profile_header {
    char magic[8];
    uint32_t version;
    uint32_t flags;
    uint64_t run;     /* the same in FILE and in each FILE.PID or FILE.PID.N that belongs with it */
    uint64_t used;    /* whole records end here; stored after the record is written */
    uint64_t size;    /* the file is at least this long, unless it was cut short */
    uint64_t sample;  /* mean bytes between stacks; 0 for every stack */
    uint64_t started; /* seconds since 1970 */
    uint32_t pid;
    uint32_t parent;
};

enum profile_type {
    PROFILE_PADDING = 1, /* nothing */
    PROFILE_COMMAND,
    PROFILE_MODULE,
    PROFILE_NAME,
    PROFILE_STACK,
    PROFILE_PROBE
};

/*
 * Starts every record. Modules and names are numbered from 1 in file order, and come before the
 * records that use them. Module 1 is the program itself.
 */
struct profile_record {
    uint32_t type;
    uint32_t size;     /* of the whole record; a multiple of 16 */
    uint32_t counters; /* how many bytes after this header change in place */
    uint32_t check;    /* profile_check of the record */
};

struct profile_tally {
    uint64_t count;
    uint64_t bytes; /* as requested */
};

struct profile_command {
    struct profile_record record;
    char text[]; /* the arguments joined by spaces; NUL-terminated, as all text here is */
};

struct profile_module {
    struct profile_record record;
    uint64_t file_size; /* with `modified`, tells a rebuilt file that has no build id */
    uint64_t modified;  /* nanoseconds since 1970 */
    uint32_t build_id_size;
    uint8_t build_id[PROFILE_BUILD_ID_MAX];
    char path[];
};

/* How one figure is spread over requests. A bucket's mean is exact if it holds one value. */
struct profile_spread {
    uint64_t most;
    struct {
        uint64_t requests;
        uint64_t sum;
    } buckets[PROFILE_SPREAD_BUCKETS];
};

enum profile_name_flags {
    PROFILE_NAME_OUTSIDE = 1, /* no scope: the process, up to the start of its first scope */
    PROFILE_NAME_OTHERS = 2,  /* every name past PROFILE_NAMES_MAX */
    PROFILE_NAME_CUT = 4      /* longer names that begin with this text */
};

/*
 * Exact totals of the finished scopes of one name. Scopes open at exit are added as they stand,
 * with no survivors. A realloc counts as a free and an allocation.
 */
struct profile_name {
    struct profile_record record;
    uint64_t requests;
    uint64_t released;              /* requests that ended by releasing their survivors */
    uint64_t bypassed;              /* allocations that went to the heap */
    uint64_t peak_live;             /* the most bytes live at once in any one request */
    struct profile_tally survivors; /* from malloc, pooled or not, and live at the end */
    struct profile_tally reclaimed; /* live at the end and released by it, explicit ones too */
    struct profile_tally sizes[PROFILE_SIZE_BUCKETS]; /* every allocation is in one of these */
    struct profile_spread allocs;
    struct profile_spread bytes;
    uint32_t flags; /* the counters end before this field */
    char text[];
};

/* Where a stack's allocations go, whatever `keep` may learn about it. */
enum profile_route {
    PROFILE_ROUTE_POOL,     /* the pool: `release` would take its survivors */
    PROFILE_ROUTE_EXPLICIT, /* pool_scope_alloc and its kin */
    PROFILE_ROUTE_SYSTEM,   /* the heap: libc's or the loader's own state */
    PROFILE_ROUTE_SKIPPED,  /* the heap: --skip */
    PROFILE_ROUTE_HEAP      /* the heap: paused, outside any scope, or resizing a heap buffer */
};

/*
 * One call stack under one name, weighted if sampled. What is in `made` and in none of the three
 * fates has not been freed. A stack with no frames stands for those that could not be stored.
 */
struct profile_stack {
    struct profile_record record;
    struct profile_tally made;
    struct profile_tally freed;     /* inside its scope; outside any scope, at any time */
    struct profile_tally reclaimed; /* by its scope's end */
    struct profile_tally later;     /* freed after its scope's end */
    struct profile_tally survived;  /* from malloc and live at its scope's end: not a fate */
    uint64_t leavers;               /* requests that left one of those; not weighted */
    uint64_t last_leaver;           /* the recorder's own; readers ignore it */
    uint32_t name;                  /* the counters end before this field */
    uint16_t route;
    uint16_t depth;
    uint64_t frames[]; /* return addresses, without poolscope's own; see profile_frame */
};

/*
 * For `suggest`: a function that was seen in an allocating stack and could be hooked. It is
 * watched from then on, so the call that revealed it is in `unjudged` and not in `calls`.
 */
struct profile_probe {
    struct profile_record record;
    uint64_t calls;    /* outermost calls */
    uint64_t within;   /* allocations made and freed within one call */
    uint64_t between;  /* made and freed between two calls, bar the longest such stretch */
    uint64_t unjudged; /* allocations made under a call that was not watched */
    uint64_t function; /* its entry, as a frame; the counters end before this field */
    uint64_t depth;    /* frames between it and the thread's start, when first seen */
};

enum {
    PROFILE_ADDRESS_BITS = 48
};

/* A module's number, and an address as its ELF file counts them. Module 0 is unknown code. */
static inline uint64_t profile_frame(uint32_t number, uint64_t address)
{
    return (uint64_t)number << PROFILE_ADDRESS_BITS | address;
}

static inline uint32_t profile_frame_module(uint64_t frame)
{
    return (uint32_t)(frame >> PROFILE_ADDRESS_BITS);
}

static inline uint64_t profile_frame_address(uint64_t frame)
{
    return frame & ((UINT64_C(1) << PROFILE_ADDRESS_BITS) - 1);
}

/* Bucket 1 holds sizes 0 and 1, and bucket n those from 2^(n-1) to 2^n - 1. The last is open. */
static inline unsigned profile_size_bucket(uint64_t size)
{
    unsigned bits = 64 - (unsigned)__builtin_clzll(size ? size : 1);
    return bits < PROFILE_SIZE_BUCKETS ? bits : PROFILE_SIZE_BUCKETS - 1;
}

/* A bucket for each value under 32, then sixteen for each doubling. The last is open. */
static inline unsigned profile_spread_bucket(uint64_t value)
{
    if (value < 32)
        return (unsigned)value;
    unsigned shift = 59 - (unsigned)__builtin_clzll(value);
    unsigned bucket = 16 * shift + (unsigned)(value >> shift);
    return bucket < PROFILE_SPREAD_BUCKETS ? bucket : PROFILE_SPREAD_BUCKETS - 1;
}

/* FNV-1a over what never changes: type, size, and the bytes after the counters (not padding's). */
static inline uint32_t profile_check(const struct profile_record *record)
{
    const unsigned char *bytes = (const unsigned char *)record;
    size_t end = record->type == PROFILE_PADDING ? 0 : record->size;
    uint32_t hash = 2166136261U;
    for (size_t i = 0; i < offsetof(struct profile_record, check); i++)
        hash = (hash ^ bytes[i]) * 16777619U;
    for (size_t i = sizeof *record + record->counters; i < end; i++)
        hash = (hash ^ bytes[i]) * 16777619U;
    return hash;
}

#endif
