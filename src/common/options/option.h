/*
 * The one table of options, and the parsing of their values. The library reads them from the
 * environment before malloc is usable, so nothing here allocates or uses stdio streams.
 */
#ifndef COMMON_OPTIONS_OPTION_H
#define COMMON_OPTIONS_OPTION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "poolscope.h"

enum {
    OPTION_LIST_MAX = 32,   /* items in one list */
    OPTION_TEXT_MAX = 4096, /* bytes in one list, or in a path */
};

/* Comma-separated items, trimmed. A comma inside <> or () belongs to a C++ name. */
struct option_list {
    size_t count;
    const char *items[OPTION_LIST_MAX]; /* into `text` */
    size_t used;
    char text[OPTION_TEXT_MAX];
};

/* All zero is the default. */
struct options {
    struct option_list around, each, skip, label;
    pool_scope_policy policy;
    bool automatic, check, stats, leaks, paused;
    uint64_t sample, limit, warn_above;
    char profile[OPTION_TEXT_MAX];
    uint64_t readers; /* the id of a group that may read the profile, or 0 */

    /* Set by the command for the library, and not for users. */
    char suggest[OPTION_TEXT_MAX]; /* POOLSCOPE_SUGGEST: the file that `suggest` reads */
    uint64_t strict; /* POOLSCOPE_STRICT: the first process; it exits if a hook is refused */
    char status[OPTION_TEXT_MAX];     /* POOLSCOPE_STATUS: the file that hears how hooks fared */
    char stats_file[OPTION_TEXT_MAX]; /* POOLSCOPE_STATS_FILE: keeps a copy of the totals */
    char supervisor[OPTION_TEXT_MAX]; /* POOLSCOPE_SUPERVISOR: see common/channel.h */

    bool native_only;    /* POOLSCOPE_NATIVE_ONLY, for the benchmarks: no lines of script */
    uint64_t scan_every; /* POOLSCOPE_SCAN_EVERY, for tests: scan at every Nth request's end */
};

static inline bool options_have_limit(const struct options *options)
{
    return options->limit || options->warn_above;
}

/* Whether the recorder runs. For a limit alone it writes no file. */
static inline bool options_follow_requests(const struct options *options)
{
    return options->profile[0] || options_have_limit(options);
}

/*
 * Reads every POOLSCOPE_ variable of `environment` into zeroed `options`. A bad value keeps its
 * default; it and any unknown variable go to `complain`, as one line that names the variable.
 */
void options_read(struct options *options, char *const *environment,
                  void (*complain)(const char *message));

#define OPTION_AUTO_REFUSAL \
    "it may end a scope at any allocation, so release would free live memory; use keep or collect"

/* Whether an item of --label is read from the program's input, and names no function. */
bool option_is_wire_label(const char *item);

enum option_id {
    OPTION_AUTO,
    OPTION_AROUND,
    OPTION_EACH,
    OPTION_POLICY,
    OPTION_SKIP,
    OPTION_CHECK,
    OPTION_STATS,
    OPTION_PROFILE,
    OPTION_SAMPLE,
    OPTION_LEAKS,
    OPTION_LABEL,
    OPTION_PAUSED,
    OPTION_READERS,
    OPTION_LIMIT,
    OPTION_WARN_ABOVE,
    OPTION_SUGGEST,
    OPTION_STRICT,
    OPTION_STATUS,
    OPTION_FIRST_INHERITED, /* the command passes these on as it finds them */
    OPTION_STATS_FILE = OPTION_FIRST_INHERITED,
    OPTION_SUPERVISOR,
    OPTION_SCAN_EVERY,
    OPTION_NATIVE_ONLY,
    OPTION_COUNT
};

enum option_kind {
    OPTION_KIND_LIST,
    OPTION_KIND_POLICY,
    OPTION_KIND_SWITCH,
    OPTION_KIND_NUMBER,
    OPTION_KIND_PATH
};

struct option_entry {
    const char *variable;
    size_t offset; /* in struct options */
    enum option_kind kind;
    char letter;          /* the short flag, or 0 */
    const char *flag;     /* without its dashes; NULL if it is not for users */
    const char *argument; /* its name in the help; NULL for a switch */
    const char *help;
};

extern const struct option_entry option_table[OPTION_COUNT];

/*
 * Sets one option, or adds to it if it is a list; an empty value is the default. Returns NULL, or
 * what is wrong with the value, which then changes nothing.
 */
const char *option_set(struct options *options, enum option_id id, const char *value);

#endif
