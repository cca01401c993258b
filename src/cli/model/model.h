/*
 * Profiles in memory, merged. Equal things are stored once, so pointers can be compared, and each
 * `id` counts from 1 in order of arrival. A handler is all the scopes of one name. Times are
 * nanoseconds, and moments are nanoseconds since 1970.
 */
#ifndef CLI_MODEL_MODEL_H
#define CLI_MODEL_MODEL_H

#include <stdbool.h>
#include <stdint.h>

#include "cli/support/collection.h"
#include "common/format/profile.h"

#define NO_STACK_NAME "(no stack)" /* stands for the frames of a stack that has none */
#define NANOSECONDS UINT64_C(1000000000)

/* Text that came from a profile or a binary. */
struct string {
    size_t id;
    const char *raw;
    char *shown; /* valid UTF-8, with no control characters */
};

/* What tells one build from another: its build id, or failing that its size and time. */
struct build {
    const struct string *path;
    uint64_t file_size, modified;
    size_t id_size;
    uint8_t id[PROFILE_BUILD_ID_MAX];
};

struct module {
    size_t id;
    const struct build *build;
    const struct string *name;      /* the last part of its path */
    bool program;                   /* an executable, not a library */
    enum profile_language language; /* not 0 if it stands for all of that language's scripts */
    bool packed;                    /* what names it has came with the profile */
};

/* A function in the source. Inlining puts several at one location. */
struct frame {
    const struct location *location;
    const struct string *function; /* module+0xOFFSET if it has no name */
    const struct string *file;     /* NULL if unknown */
    unsigned line;
    bool named, rust;
    const struct frame *outer; /* the function that this one was inlined into */
};

enum {
    MANY_CALLERS = 4
};

struct location {
    size_t id;
    const struct module *module; /* NULL for code that is in no file */
    uint64_t address;
    const struct frame *frame; /* the innermost; NULL until resolve_names */
    uint64_t entry;            /* its function's start, if a hook cannot find that by name; or 0 */
    const struct string *variable; /* of a holder's location; NULL if it has no name */
    const struct location *callers[MANY_CALLERS - 1]; /* the first that came before it in a stack */
    bool has_many_callers;
};

/* 0 unless it is a line of a script. */
static inline enum profile_language frame_language(const struct frame *frame)
{
    return frame->location->module ? frame->location->module->language : 0;
}

/* Counts here are in units of 1/PROFILE_COUNT_UNIT: see whole_count. */
struct fates {
    struct profile_tally made;
    struct profile_tally freed, reclaimed, later, unfreed; /* these add up to `made` */
    struct profile_tally survived;                         /* outside scopes, the unfreed */
    struct profile_tally leaked, held;                     /* of the unfreed, as scans saw them */
    struct profile_tally collected;                        /* of the leaked */
    struct profile_tally ended; /* of the rest of the unfreed: its process has gone */
};

/* What the scans saw of a stack's held bytes. Of two processes, the later value here wins. */
enum trend {
    TREND_UNKNOWN, /* too few scans */
    TREND_STEADY,
    TREND_RISING
};

/* A call stack under one handler, or the part of one that belongs to a label. */
struct stack {
    struct handler *handler;
    enum profile_route route;
    struct fates fates;
    uint64_t repeats; /* requests that left survivors here, beyond the first in each process */
    size_t depth;
    struct location *const *locations; /* innermost first */
    const struct stack *whole;         /* itself, unless it is a part */
    const struct label *label;         /* a part's */

    /* A whole one's only. */
    enum trend trend;
    bool rose_to_the_end; /* up to the last scan but one: exit may free it before the last */
    uint64_t most_held;   /* bytes, by any one scan of each process */
    struct list parts, holders;
    struct profile_tally owns;  /* leaks of other stacks, lost only because this one's are */
    struct profile_tally owned; /* the part of its own leaks that is lost in that way */
};

/*
 * Something that points to a stack's allocations, or did at an earlier scan if `held` is 0. With
 * PROFILE_LOST_WITH_STACK, it is the leak that owns them.
 */
struct holder {
    enum profile_holder_kind kind;
    struct location *global;   /* for PROFILE_HELD_BY_GLOBAL */
    const struct stack *stack; /* for the two kinds that are allocations */
    struct profile_tally held;
};

/* The requests of one handler that had one label. */
struct label {
    const struct handler *handler;
    const struct string *text;
    uint32_t flags;
    const char *stored;             /* with `flags`, what model_label takes */
    struct profile_figures counted; /* as recorded, so its counts never fall */
    struct profile_figures earlier; /* what "(other labels)" has counted of it */
    struct profile_figures figures; /* the two together, once labels_settle has run */
    struct list stacks;             /* its parts of the handler's */
};

/* One of a handler's heaviest. */
struct heavy_request {
    const struct string *label; /* NULL if it had none */
    uint32_t pid;
    uint64_t began, duration, peak_live;
    struct profile_tally made;
    size_t stack_count;
    struct stack stacks[PROFILE_HEAVY_STACKS]; /* with only `made` of their fates */
};

/* A request that had not ended when the profile was read. */
struct running_request {
    const struct handler *handler;
    const struct string *label; /* NULL if it has none */
    const struct stack *stack;  /* that holds most of its bytes; NULL if unknown */
    uint32_t pid;
    uint64_t began, live_bytes;
    uint64_t cut_off; /* if its process has gone, the last moment that is known of that; or 0 */
};

enum measure {
    MEASURE_REQUESTS, /* these two only grow */
    MEASURE_BYTES,
    MEASURE_SURVIVORS, /* bytes, as are the rest */
    MEASURE_LEAKED,
    MEASURE_RSS,
    MEASURES
};

/* How one process changed a handler's measures. Changes add up across processes; levels do not. */
struct step {
    uint64_t moment;
    int64_t change[MEASURES];
    bool exit; /* the process has gone, and its memory with it */
};

/* The figures are those of struct profile_name. Outside scopes, a process counts as a request. */
struct handler {
    const struct string *name;
    uint32_t flags;
    const char *stored; /* with `flags`, what model_handler takes */
    uint64_t requests, released, bypassed, peak_live;
    struct profile_tally small, large, total, survivors, reclaimed;
    struct profile_tally sizes[PROFILE_SIZE_BUCKETS];
    struct profile_spread allocs, bytes;
    struct list stacks, labels;
    struct list mappings; /* the stacks of PROFILE_ROUTE_MAPPED, which are in no other list */
    struct profile_tally older_leaks; /* found in a window, but left by requests before it */
    struct list heaviest;             /* owns its requests; heaviest first */
    struct list open;                 /* owns them; the most live bytes first */
    struct list steps;                /* owns them; in no order */
    unsigned shift;   /* the longest stretch of time that a step stands for, as a power of 2 */
    size_t unscanned; /* processes that have survivors of it, and had no scan */
    uint64_t most_surviving; /* bytes at once, by its timeline; view_open sets this */
    bool settled;            /* its survivors have stopped growing; view_open sets this */
    bool narrowed; /* to some labels, so sizes and percentiles are unknown: see labels_choose */
};

struct process {
    uint64_t run;
    uint32_t pid;
    uint32_t flags;   /* its header's */
    uint64_t options; /* enum profile_process_flags */
    uint64_t began;
    uint64_t latest; /* the last moment that its file speaks of */
    uint64_t ended;  /* the moment of its exit, or 0 */
    bool idle;       /* it served no request, and kept little in the background */
    bool gone;       /* it has exited, or its pid shows that it was killed */
    uint64_t scans, last_scan;
    struct profile_resident first, last;
    uint64_t leaked; /* bytes that `collect` has not freed, but for those of start-up */
};

/* Something that the recorder or the reader has to say. */
struct note {
    enum profile_note_kind kind;
    const struct string *text;
};

/* A process whose figures did not arrive. */
struct absentee {
    uint32_t pid; /* 0 if unknown */
    const struct string *program, *reason;
};

struct file_copy {
    size_t size;
    char bytes[];
};

/* Starts as all zero. */
struct profile {
    struct table strings, modules, locations, frames, handlers, stacks;
    struct table labels, parts, holders, notes;
    struct table absorbed; /* the `started` of each file that a FILE.0 stands for, by its path */
    struct list members;   /* owns a struct process for each file, and a few of FILE.0 */
    struct list absentees; /* owns them */
    uint64_t absent;       /* there may be more than are listed */
    const struct string *command; /* of the first process; NULL if unknown */
    uint64_t started;             /* seconds since 1970 */
    uint64_t began, latest;       /* over all processes */
    uint64_t taken;               /* when it was read, or for a copy, when that was made */
    uint64_t between;             /* bytes allocated outside scopes, since the first began */
    uint64_t sample;              /* the widest interval of any process */
    uint64_t scans;               /* with none, nothing is known to be leaked or held */
    uint64_t peak_rss;            /* of any one process */
    uint64_t processes;
    uint64_t unfinished; /* processes that have not reached exit */
    size_t running;      /* those of them that are not gone */
    bool live;           /* some process of the run is there, though it may have no file yet */
    bool truncated, full, interrupted;
    uint64_t run; /* these two are the first process's */
    bool paused;

    bool window;      /* see window_take */
    size_t newcomers; /* processes that the window's earlier reading did not have */

    bool watched;      /* set before reading: what ended processes held is never live */
    bool bounded;      /* likewise: past a limit, handlers, labels and stacks are folded together */
    bool keeps_files;  /* set before reading, for packing */
    struct list files; /* owns a struct file_copy for each */
};

const struct string *model_string(struct profile *profile, const char *text);
struct module *model_module(struct profile *profile, const struct build *build);
struct location *model_location(struct profile *profile, const struct module *module,
                                uint64_t address);

/* A line of a script, named already. Its address is a hash, so it is the same in every profile. */
struct location *model_script_location(struct profile *profile, enum profile_language language,
                                       const char *function, const char *file, unsigned line);

/* "python", say. NULL if there is no such language. */
const char *language_name(uint64_t language);

/* The location in `profile` that is the same as this one of another profile. */
struct location *model_same_location(struct profile *profile, const struct location *location);

/* Gives `profile` what `other` knows of callers, so that both have the same sites. */
void model_agree_on_callers(struct profile *profile, const struct profile *other);

/* Puts a new innermost frame at `location`. With no `function`, it is named by its offset. */
struct frame *model_frame(struct profile *profile, struct location *location, const char *function);

struct handler *model_handler(struct profile *profile, const char *name, uint32_t flags);
struct stack *model_stack(struct profile *profile, struct handler *handler,
                          enum profile_route route, struct location *const *locations,
                          size_t depth);
bool model_has_label(struct profile *profile, const struct handler *handler, const char *text,
                     uint32_t flags);
struct label *model_label(struct profile *profile, struct handler *handler, const char *text,
                          uint32_t flags);
struct stack *model_part(struct profile *profile, struct stack *whole, struct label *label);

/* The holder of `stack` that is like `like`, whose tally is not looked at. */
struct holder *model_holder(struct profile *profile, struct stack *stack,
                            const struct holder *like);

void model_note(struct profile *profile, enum profile_note_kind kind, const char *text);
void model_absentee(struct profile *profile, uint32_t pid, const char *program, const char *reason);
void model_free(struct profile *profile);

static inline bool handler_is_outside(const struct handler *handler)
{
    return handler->flags & PROFILE_NAME_OUTSIDE;
}

/* These two are handlers of --auto that have no requests. */
bool handler_is_start_up(const struct handler *handler);
bool handler_is_background(const struct handler *handler);

/* Whether figures for each request make sense for it. */
bool handler_serves(const struct handler *handler);

/* Whether any handler has finished a request. */
bool profile_has_requests(const struct profile *profile);

/* Whether any process had this one of enum profile_process_flags. */
bool profile_has_option(const struct profile *profile, uint64_t option);

/* A stack with the frames of `whole`, and no figures. */
struct stack stack_like(const struct stack *whole);

/* Writes a stack's frames, innermost first, to `frames`, in place of what it held. */
void stack_frames(const struct stack *stack, struct list *frames);

const char *route_name(enum profile_route route);

/* The build id in hexadecimal, to be freed; empty if there is none. */
char *build_id_text(const struct build *build);

#endif
