/* The subcommands that act on a running process. argv[0] is their name. */
#ifndef CLI_ATTACH_COMMANDS_H
#define CLI_ATTACH_COMMANDS_H

#include "cli/launch/invocation.h"

int attach_main(int argc, char **argv);
int detach_main(int argc, char **argv);

/* `profile --pid`, once its flags have been read. */
int attach_profile(const struct invocation *);

#endif
