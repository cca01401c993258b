/* What the live subcommands' command lines have in common. Each function exits on an error. */
#ifndef CLI_LIVE_ARGUMENTS_H
#define CLI_LIVE_ARGUMENTS_H

#include <getopt.h>

/* The `val` of the next flag, or -1 after the last. For 'h' it prints `help` and exits. */
int arguments_next(int argc, char **argv, const struct option *flags, const char *help);

/* The one word that the flags left. */
const char *arguments_profile(int argc, char **argv);

#endif
