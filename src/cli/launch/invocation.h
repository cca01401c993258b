/* What the user asked of a subcommand that acts on a program: the flags, over the variables. */
#ifndef CLI_LAUNCH_INVOCATION_H
#define CLI_LAUNCH_INVOCATION_H

#include <sys/types.h>

#include "common/options/option.h"

#define OPTION_BIT(id) (1U << (id))
#define USER_OPTIONS (OPTION_BIT(OPTION_SUGGEST) - 1)

enum command_subject {
    SUBJECT_COMMAND,
    SUBJECT_PROCESS,
    SUBJECT_EITHER /* a process with --pid */
};

/* How one subcommand is called. */
struct command_usage {
    const char *name;
    unsigned options; /* the OPTION_BIT of each flag that it takes */
    bool records;     /* a profile, even if it is given no file */
    enum command_subject subject;
    const char *about;
    const char *examples;
};

struct invocation {
    struct options options;
    const char *hooks[3 * OPTION_LIST_MAX]; /* the functions of --around, --each and --label */
    size_t hook_count;
    char **command;

    /* In place of a command. */
    pid_t pid;
    bool children;
    uint64_t duration; /* nanoseconds; 0 for no end */
};

/*
 * Reads the arguments after the subcommand's name, and puts each flag into the environment as its
 * variable. Exits after --help, and after explaining a mistake.
 */
void invocation_parse(struct invocation *invocation, const struct command_usage *usage, int argc,
                      char **argv);

#endif
