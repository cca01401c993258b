/* The records of a profile. profile_file.h has the file that holds them. */
#ifndef COMMON_FORMAT_PROFILE_H
#define COMMON_FORMAT_PROFILE_H

#include "common/format/profile_file.h"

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
    uint64_t peak_live;             /* the most bytes live at once in one request, or outside any */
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
    PROFILE_ROUTE_HEAP,     /* the heap: paused, outside any scope, or resizing a heap buffer */
    /* The program's own mmap. `made` is a level, and `survived` that level before clearing up. */
    PROFILE_ROUTE_MAPPED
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

/* ---- The process, and the run ---- */

enum profile_process_flags {
    PROFILE_WANTS_SCANS = 1, /* --leaks */
    PROFILE_HOOKED = 2,      /* --around or --each */
    PROFILE_COLLECTS = 4,    /* --policy collect */
    PROFILE_AUTOMATIC = 8,   /* --auto, which counts as a hook too */
    PROFILE_ATTACHED = 16    /* recording began in a process that was running already */
};

/* One in each file. */
struct profile_process {
    struct profile_record record;
    uint64_t scans;     /* that finished, and whose results are in this file */
    uint64_t last_scan; /* moment */
    uint64_t peak_rss;  /* bytes; the most that the timelines saw */
    uint64_t ended;     /* the moment of exit, or 0 */
    uint64_t began;     /* the moment of start or fork; the counters end before this field */
    uint64_t flags;
    uint64_t pid_space; /* since version 3: the inode of its PID namespace; 0 if unknown */
};

/* Where a process's resident memory was at one moment. All but `moment` are bytes. */
struct profile_resident {
    uint64_t moment; /* 0 if no reading has been taken */
    uint64_t rss;
    uint64_t live;   /* allocations that are recorded and not freed, as requested */
    uint64_t mapped; /* the program's own anonymous mappings */
    uint64_t files;  /* files and shared memory, but for the profile */
    uint64_t own;    /* poolscope's tables, and what its arena holds beyond live allocations */
};

/* At most one in each file. */
struct profile_memory {
    struct profile_record record;
    struct profile_resident first; /* before the first request; with none, at the start */
    struct profile_resident last;  /* the latest, unless the process was clearing up to exit */
    uint64_t between;              /* bytes allocated outside scopes, since the first began */
};

enum {
    PROFILE_ABSENTEES = 16
};

/*
 * Only in FILE, which the run's other processes have mapped: those of them that had figures to
 * record, and could not make a file. Its counters hold text.
 */
struct profile_missing {
    struct profile_record record;
    uint64_t count;   /* there may be more than are listed */
    uint64_t claimed; /* the recorder's own */
    struct profile_absentee {
        uint32_t pid; /* stored last; 0 if the entry is empty, or the process has its file now */
        uint32_t user;
        char program[24]; /* both may lack their NUL while they are written */
        char reason[96];  /* such as "Permission denied" */
    } listed[PROFILE_ABSENTEES];
};

enum profile_note_kind {
    PROFILE_NOTE_NO_SCAN = 1, /* why a scan could not run; others may have */
    PROFILE_NOTE_WARNING,     /* anything else that whoever reads the figures should know */
    PROFILE_NOTE_VARIABLE,    /* NAME=VALUE: a runtime's switch for its own allocator */
    PROFILE_NOTE_HIDDEN,      /* why scans may miss leaks */
    PROFILE_NOTE_NO_COLLECT   /* why `collect` does not, or would not, free the leaks */
};

struct profile_note {
    struct profile_record record;
    uint32_t kind;
    char text[]; /* a clause with no capital or full stop: "a debugger is attached" */
};

/* ---- Which request ---- */

/* Exact totals of some finished requests, with the meanings that they have in profile_name. */
struct profile_figures {
    uint64_t requests;
    struct profile_tally made;
    struct profile_tally survivors;
    uint64_t duration;
    uint64_t most_bytes; /* these three are of any one request, so they merge by the greater */
    uint64_t peak_live;
    uint64_t longest;
};

enum profile_label_flags {
    PROFILE_LABEL_OTHERS = 1, /* labels that had no record when their requests ended */
    PROFILE_LABEL_CUT = 2     /* longer labels that begin with this text */
};

/*
 * The requests of one name that had one label. What a name has beyond its labels had none. One
 * scope may serve several HTTP requests, so its labels may have more requests than a name has.
 *
 * Once there are many, a label gets a record only when it has come often. `earlier` is what it had
 * by then, which is also in its name's PROFILE_LABEL_OTHERS: a report moves that from there to
 * here. A reader that needs counters that never fall leaves it.
 */
struct profile_label {
    struct profile_record record;
    struct profile_figures figures;
    struct profile_figures earlier; /* the counters end before this field */
    uint32_t name;
    uint32_t flags;
    char text[];
};

/*
 * The part of a stack's figures that belongs to one label, added as each request ends. The fields
 * are those of profile_stack and profile_reach, which count it too.
 */
struct profile_share {
    struct profile_record record;
    struct profile_tally made, freed, reclaimed, later, survived;
    struct profile_tally unreachable, collected;
    uint64_t leavers;
    uint32_t stack; /* the counters end before this field */
    uint32_t label;
};

enum {
    PROFILE_HEAVIEST_SHOWN = 10,
    PROFILE_HEAVY_STACKS = 8
};

struct profile_request {
    /* profile_request_check, or it is empty or being written. In FILE.0, a pid is above that. */
    uint64_t check;
    uint64_t began; /* moment */
    uint64_t duration;
    uint64_t peak_live;
    struct profile_tally made;
    struct profile_heavy_stack {
        uint64_t stack;             /* 0 ends the list. One that a reader has not seen is too new */
        struct profile_tally made;  /* weighted as a stack's */
    } stacks[PROFILE_HEAVY_STACKS]; /* most bytes first */
    char label[PROFILE_LABEL_MAX + 1]; /* empty if it had none */
};

static inline uint32_t profile_request_check(const struct profile_request *request)
{
    return profile_hash(PROFILE_HASH_START, request, sizeof request->check, sizeof *request);
}

/*
 * The requests of one name that allocated the most bytes, in no order. The lightest is overwritten,
 * so there is one more than a reader shows. Its counters hold text.
 */
struct profile_heaviest {
    struct profile_record record;
    struct profile_request requests[PROFILE_HEAVIEST_SHOWN + 1];
    uint64_t name; /* the counters end before this field */
};

/*
 * A place for one request that has not ended; the next request takes it over. All of it is
 * counters. What a process leaves here when it is killed is what it was serving.
 */
struct profile_open {
    struct profile_record record;
    uint64_t began; /* moment; 0 if the place is empty. Read it first and last, and compare */
    uint64_t live_bytes;
    uint64_t name;  /* for these two, one that a reader has not seen is too new */
    uint64_t stack; /* that holds most of its latest live allocations, or 0 */
    char label[PROFILE_LABEL_MAX + 1]; /* empty if it has none yet */
};

/* ---- Which line ---- */

enum profile_language {
    PROFILE_PYTHON = 1,
    PROFILE_PHP,
    PROFILE_RUBY
};

/* A line of a script. These are numbered from 1, and come before the stacks that use them. */
struct profile_script {
    struct profile_record record;
    uint32_t language;
    uint32_t line; /* 0 if unknown */
    char text[];   /* the function's name, its NUL, and the file's */
};

/* ---- When ---- */

enum {
    PROFILE_POINTS = 128,
    PROFILE_SHIFT_MIN = 22 /* a point covers 4 ms at first */
};

/*
 * How one name stood when a point's stretch of time was last noted. All are running totals or
 * levels, so a stretch's own requests and bytes are its difference from the one before.
 */
struct profile_point {
    uint64_t noted; /* 0 if nothing happened: the point before it still holds */
    uint64_t requests;
    uint64_t bytes;     /* allocated */
    uint64_t survivors; /* bytes that outlived their scope, or had none, and are not yet freed */
    uint64_t leaked;    /* bytes: the sum of its stacks' `unreachable` */
    uint64_t rss;       /* of the whole process, the most seen in the stretch; 0 if unknown */
};

/*
 * Point i covers the moments m with m >> shift == first + i. So to merge processes, take the
 * greatest shift, the last noted point of each in every stretch, and add.
 */
struct profile_series {
    uint64_t shift;
    uint64_t first;
    struct profile_point points[PROFILE_POINTS];
};

/* One for each name. A full series is coarsened into the other, and then `current` turns to it. */
struct profile_timeline {
    struct profile_record record;
    uint64_t current; /* 0 or 1 */
    struct profile_series series[2];
    uint64_t name; /* the counters end before this field */
};

/* ---- What scans found ---- */

/*
 * At most one for each stack, weighted as it is. It divides what the program has not freed, so what
 * `collect` frees is in none of the stack's fates. These are levels, which may fall.
 */
struct profile_reach {
    struct profile_record record;
    struct profile_tally unreachable; /* leaked: nothing points to it. `collected` is part of it */
    struct profile_tally collected;
    struct profile_tally held; /* reachable at the last scan */
    uint64_t first_held;       /* bytes, at the first scan that saw the stack */
    uint64_t scans;            /* that saw it */
    uint64_t rises;            /* scans that found more bytes held than any before them */
    uint64_t last_rise;        /* the last of them, as `scans` was then */
    uint64_t most_held;        /* bytes */
    uint64_t stack;            /* the counters end before this field */
};

enum profile_holder_kind {
    PROFILE_HELD_BY_GLOBAL = 1, /* `holder` is the address of the pointer, as a frame */
    PROFILE_HELD_BY_THREAD,     /* a thread's stack, registers or TLS; its id, or 0 */
    PROFILE_HELD_BY_STACK,      /* an allocation; the number of its stack */
    PROFILE_HELD_BY_OTHER,      /* memory with no name, such as the program's own mapping; 0 */
    /* `held` is leaked, because a leak of another stack owns it; the number of that stack. */
    PROFILE_LOST_WITH_STACK
};

/* Something through which a scan reached a stack's allocations. A stack may have several. */
struct profile_holder {
    struct profile_record record;
    struct profile_tally held; /* at the last scan, so it may be 0 */
    uint32_t stack;            /* the counters end before this field */
    uint32_t kind;
    uint64_t holder;
};

/* ---- FILE.0, which the command writes: all the workers that have ended ---- */

enum {
    PROFILE_FOLDED_KEPT = 64
};

/* Its first record. Nothing in the file changes in place. */
struct profile_folded {
    struct profile_record record;
    uint64_t processes;
    uint64_t unfinished; /* of those */
    uint64_t damaged;    /* further processes, whose files could not be read */
    uint64_t unscanned;  /* 1 if a process with survivors had no scan */
    uint64_t programs;   /* how many of the first modules are programs */
    struct profile_folded_process {
        uint64_t pid, flags, began, latest, ended; /* `began` is 0 past the last of them */
        uint64_t leaked;                           /* bytes, not collected */
        struct profile_resident first, last;
    } kept[PROFILE_FOLDED_KEPT]; /* the latest, and the one that grew most */
    uint64_t file_count;
    struct profile_folded_file {
        uint64_t started; /* as in its header */
        char suffix[24];  /* .PID or .PID.N */
    } files[];            /* those that came in last, and may not have been deleted yet */
};

/* A PROFILE_OPEN record there. */
struct profile_folded_open {
    struct profile_open open;
    uint64_t pid;     /* the counters end before this field */
    uint64_t cut_off; /* the last moment that is known of its process */
};

#endif
