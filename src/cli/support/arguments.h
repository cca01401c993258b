/* What the subcommands' command lines have in common. argv[0] is the subcommand's name. */
#ifndef CLI_SUPPORT_ARGUMENTS_H
#define CLI_SUPPORT_ARGUMENTS_H

#include <getopt.h>

/* As getopt_long, with `letters` that start with a colon. Explains a mistake, and exits. */
int arguments_next(int argc, char **argv, const char *letters, const struct option *flags);

/* The same, where the only letter is 'h', for which it prints `help` and exits. */
int arguments_next_or_help(int argc, char **argv, const struct option *flags, const char *help);

/* What to add to a complaint about the flag `typed`: the nearest real ones, or where to look. */
const char *arguments_advice(const char *subcommand, const struct option *flags, const char *typed);

/* The one word that the flags left. Exits if there is another number of them. */
const char *arguments_profile(int argc, char **argv);

#endif
