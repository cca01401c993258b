/* Everything that the command does with a profile once it has been recorded. */
#ifndef CLI_REPORT_REPORT_H
#define CLI_REPORT_REPORT_H

#include "cli/support/status.h" /* what each function here returns */

/* The subcommands; argv[0] is their name. They parse their own flags and print their own help. */
int report_main(int argc, char **argv);
int diff_main(int argc, char **argv);
int pack_main(int argc, char **argv);

/* Prints a few lines about a new profile, and the next command to type, on standard error. */
int report_summary(const char *profile_path);

#endif
