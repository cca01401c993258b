/*
 * The one table of options, and the parsing of their values. The library reads them from the
 * environment before malloc is usable, so nothing here allocates or uses stdio streams.
 */
#ifndef COMMON_OPTION_H
#define COMMON_OPTION_H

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
    struct option_list around, each, skip;
    pool_scope_policy policy;
    bool check, stats;
    uint64_t sample;
    char profile[OPTION_TEXT_MAX];

    /* Set by the command for the library, and not for users. */
    bool suggest;                 /* POOLSCOPE_SUGGEST: watch candidate functions */
    uint64_t strict;              /* POOLSCOPE_STRICT: this pid exits if a hook is refused */
    char status[OPTION_TEXT_MAX]; /* POOLSCOPE_STATUS: the file that hears how hooks fared */
};

/*
 * Reads every POOLSCOPE_ variable of `environment` into zeroed `options`. A bad value keeps its
 * default; it and any unknown variable go to `complain`, as one line that names the variable.
 */
void options_read(struct options *options, char *const *environment,
                  void (*complain)(const char *message));

#endif
