/* For --stats: prints the totals that processes could not print themselves, or says why not. */
#ifndef CLI_LAUNCH_TOTALS_H
#define CLI_LAUNCH_TOTALS_H

#include <stdbool.h>
#include <sys/types.h>

#include "common/format/stats.h"

/* Starts as all zero, and stays so if no file can be made. */
struct totals {
    struct stats_file *file;
    char *path;
};

void totals_open(struct totals *);

/* Call when the first process has ended. Deletes the file. */
void totals_tell(struct totals *, pid_t first);

/* For a command that is about to become the program: leaves a process behind to do that. */
void totals_tell_later(struct totals *);

#endif
