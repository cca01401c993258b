/*
 * The profile file, shared by the recorder and the command. docs/profile-format.md describes it.
 *
 * One process writes one file, through a shared mapping: records are appended and never move, and
 * their counters are updated in place. The file is therefore current at any moment, and a reader
 * of a running process may see one counter a little ahead of another.
 *
 * Each version only adds to the one before; the page lists what. Times are nanoseconds, and moments
 * are nanoseconds since 1970, unless they say otherwise.
 */
#ifndef COMMON_FORMAT_PROFILE_FILE_H
#define COMMON_FORMAT_PROFILE_FILE_H

#include <stddef.h>
#include <stdint.h>

#define PROFILE_MAGIC "POOLSCOP"

/* The handlers of --auto, and the label of work that may be for any of several requests. */
#define PROFILE_AUTO_REQUEST "request"
#define PROFILE_AUTO_START_UP "(start-up)"
#define PROFILE_AUTO_BACKGROUND "(background)"
#define PROFILE_OVERLAPPING "(overlapping requests)"

enum {
    PROFILE_VERSION = 3,
    PROFILE_LABEL_MAX = 127,     /* bytes of a label, without its NUL */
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
    PROFILE_FULL = 2,     /* the file could not grow: some stacks and names were folded */

    /*
     * The switch. Every process of a run follows the one in FILE, or if it cannot open that, the
     * one in its own file. So `record` changes it in all, atomically and through a shared mapping.
     */
    PROFILE_PAUSED = 4,

    /* A signal handler called exit from inside the library: no last scan, and no open scopes. */
    PROFILE_INTERRUPTED = 8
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
    PROFILE_PROBE, /* version 1 only; readers pass over it */
    PROFILE_PROCESS,
    PROFILE_MISSING,
    PROFILE_NOTE,
    PROFILE_LABEL,
    PROFILE_SHARE,
    PROFILE_HEAVIEST,
    PROFILE_TIMELINE,
    PROFILE_REACH,
    PROFILE_HOLDER,
    PROFILE_MEMORY,
    PROFILE_FOLDED,
    PROFILE_OPEN,
    PROFILE_SCRIPT
};

/*
 * Starts every record. Modules, names, stacks and labels are each numbered from 1 in file order,
 * and come before the records that use them. Module 1 is the program itself.
 */
struct profile_record {
    uint32_t type;
    uint32_t size;     /* of the whole record; a multiple of 16 */
    uint32_t counters; /* how many bytes after this header change in place */
    uint32_t check;    /* profile_check of the record */
};

/* ---- Arithmetic that both sides need ---- */

enum {
    PROFILE_ADDRESS_BITS = 48,
    PROFILE_SCRIPT_MODULE = 0xffff /* in a frame whose address is the number of a profile_script */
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

/* FNV-1a. */
static inline uint32_t profile_hash(uint32_t hash, const void *data, size_t from, size_t to)
{
    for (size_t i = from; i < to; i++)
        hash = (hash ^ ((const unsigned char *)data)[i]) * 16777619U;
    return hash;
}

#define PROFILE_HASH_START 2166136261U

/* Over what never changes: type, size, and the bytes after the counters (not padding's). */
static inline uint32_t profile_check(const struct profile_record *record)
{
    size_t end = record->type == PROFILE_PADDING ? 0 : record->size;
    uint32_t hash =
        profile_hash(PROFILE_HASH_START, record, 0, offsetof(struct profile_record, check));
    return profile_hash(hash, record, sizeof *record + record->counters, end);
}

#endif
