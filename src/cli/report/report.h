/* Everything that the command does with a profile once it has been recorded. */
#ifndef CLI_REPORT_REPORT_H
#define CLI_REPORT_REPORT_H

#include <stddef.h>
#include <stdio.h>

/* What each function here returns. */
enum report_status {
    REPORT_OK = 0,
    REPORT_UNMET = 1, /* past a budget, or nothing to suggest */
    REPORT_ERROR = 2
};

/* The subcommands; argv[0] is their name. They parse their own flags and print their own help. */
int report_main(int argc, char **argv);
int diff_main(int argc, char **argv);

/* Prints a few lines about a new profile, and the next command to type, on standard error. */
int report_summary(const char *profile_path);

/* Prints the functions worth hooking, and how to run `command` with them, on standard output. */
int report_suggestions(const char *profile_path, char *const *command);

/* For fuzzing: writes a profile held in memory to `out` in every format, and opens no file. */
int report_from_memory(const void *data, size_t size, FILE *out);

#endif
