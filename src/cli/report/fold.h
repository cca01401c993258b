/*
 * Folds the files of ended processes into FILE.0, so that a server which recycles its workers does
 * not fill the disk. docs/profile-format.md says why no reader counts a process twice or not at
 * all, whenever it reads and at whichever step this is killed.
 *
 * It may run as root, on files that hold anything. It opens by name only FILE.0, and uses that only
 * if it is this user's own.
 */
#ifndef CLI_REPORT_FOLD_H
#define CLI_REPORT_FOLD_H

#include <stdint.h>

#include "cli/support/collection.h"

struct ended_file {
    int fd;
    char *name; /* FILE.PID or FILE.PID.N, in the folder */
};

struct fold {
    int folder;
    const char *first; /* FILE's name in it */
    uint64_t run;
    struct list files; /* of struct ended_file */
};

/*
 * One at a time for a run. Deletes the files that it has folded, and those that are damaged, which
 * count as missing processes. After a failure, with errno set, it may be given the same files
 * again. It exits if memory runs out, so a caller that must live forks first.
 */
bool fold_files(const struct fold *fold);

#endif
