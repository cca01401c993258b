/* The subcommands that start a program. argv[0] is the subcommand's name. */
#ifndef CLI_LAUNCH_COMMANDS_H
#define CLI_LAUNCH_COMMANDS_H

#include "cli/launch/invocation.h"

int run_main(int argc, char **argv);
int suggest_main(int argc, char **argv);

/* It leaves --pid to `attach`. */
int profile_main(int argc, char **argv, int (*attach)(const struct invocation *));

#endif
