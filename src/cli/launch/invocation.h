/* What the user asked of `run`, `profile` or `suggest`: the flags, over the variables. */
#ifndef CLI_LAUNCH_INVOCATION_H
#define CLI_LAUNCH_INVOCATION_H

#include "common/options/option.h"

#define OPTION_BIT(id) (1U << (id))

/* How one subcommand is called. */
struct command_usage {
    const char *name;
    unsigned options; /* the OPTION_BIT of each flag that it takes */
    bool records;     /* a profile, even if it is given no file */
    const char *about;
    const char *examples;
};

struct invocation {
    struct options options;
    const char *hooks[3 * OPTION_LIST_MAX]; /* the functions of --around, --each and --label */
    size_t hook_count;
    char **command;
};

/*
 * Reads the arguments after the subcommand's name, and puts each flag into the environment as its
 * variable. Exits after --help, and after explaining a mistake.
 */
void invocation_parse(struct invocation *invocation, const struct command_usage *usage, int argc,
                      char **argv);

#endif
