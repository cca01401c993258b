/*
 * Profiles in memory, merged. Equal things are stored once, so pointers can be compared, and each
 * `id` counts from 1 in order of arrival. A handler is all the scopes of one name.
 */
#ifndef CLI_MODEL_MODEL_H
#define CLI_MODEL_MODEL_H

#include <stdbool.h>
#include <stdint.h>

#include "cli/support/collection.h"
#include "profile/format.h"

#define NO_STACK_NAME "(no stack)" /* stands for the frames of a stack that has none */

/* Text that came from a profile or a binary. */
struct label {
    size_t id;
    const char *raw;
    char *shown; /* valid UTF-8, with no control characters */
};

/* What tells one build from another: its build id, or failing that its size and time. */
struct build {
    const struct label *path;
    uint64_t file_size, modified;
    size_t id_size;
    uint8_t id[PROFILE_BUILD_ID_MAX];
};

struct module {
    size_t id;
    const struct build *build;
    const struct label *name; /* the last part of its path */
    bool program;             /* an executable, not a library */
};

/* A function in the source. Inlining puts several at one location. */
struct frame {
    const struct location *location;
    const struct label *function; /* module+0xOFFSET if it has no name */
    const struct label *file;     /* NULL if unknown */
    unsigned line;
    bool named;
    const struct frame *outer; /* the function that this one was inlined into */
};

struct location {
    size_t id;
    const struct module *module; /* NULL for code that is in no file */
    uint64_t address;
    const struct frame *frame; /* the innermost; NULL until resolve_names */
};

/* Counts here are in units of 1/PROFILE_COUNT_UNIT: see whole_count. */
struct fates {
    struct profile_tally made;
    struct profile_tally freed, reclaimed, later, unfreed; /* these add up to `made` */
    struct profile_tally survived;                         /* outside scopes, the unfreed */
};

struct stack {
    enum profile_route route;
    struct fates fates;
    uint64_t repeats; /* requests that left survivors here, beyond the first in each process */
    size_t depth;
    struct location *const *locations; /* innermost first */
};

/* The figures are those of struct profile_name. Outside scopes, a process counts as a request. */
struct handler {
    const struct label *name;
    uint32_t flags;
    uint64_t requests, released, bypassed, peak_live;
    struct profile_tally small, large, total, survivors, reclaimed;
    struct profile_tally sizes[PROFILE_SIZE_BUCKETS];
    struct profile_spread allocs, bytes;
    struct list stacks;
};

struct probe {
    const struct location *entry;
    uint64_t calls, within, between, unjudged, depth;
};

/* Starts as all zero. */
struct profile {
    struct table labels, modules, locations, frames, handlers, stacks, probes;
    const struct label *command; /* of the first process; NULL if unknown */
    uint64_t started;
    uint64_t sample; /* the widest interval of any process */
    size_t processes;
    size_t unfinished; /* processes that have not reached exit */
    bool truncated, full;
};

const struct label *model_label(struct profile *profile, const char *text);
struct module *model_module(struct profile *profile, const struct build *build);
struct location *model_location(struct profile *profile, const struct module *module,
                                uint64_t address);
struct handler *model_handler(struct profile *profile, const char *name, uint32_t flags);
struct stack *model_stack(struct profile *profile, struct handler *handler,
                          enum profile_route route, struct location *const *locations,
                          size_t depth);
struct probe *model_probe(struct profile *profile, const struct location *entry);
void model_free(struct profile *profile);

static inline bool handler_is_outside(const struct handler *handler)
{
    return handler->flags & PROFILE_NAME_OUTSIDE;
}

/* Writes a stack's frames, innermost first, to `frames`, in place of what it held. */
void stack_frames(const struct stack *stack, struct list *frames);

const char *route_name(enum profile_route route);

/* The build id in hexadecimal, to be freed; empty if there is none. */
char *build_id_text(const struct build *build);

#endif
