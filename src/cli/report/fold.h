/*
 * Folds the files of ended processes into FILE.0, so that a server which recycles its workers does
 * not fill the disk. docs/profile-format.md says why no reader counts a process twice or not at
 * all, whenever it reads and at whichever step this is killed.
 *
 * It may run as root, on files that hold anything. It opens by name only FILE.0, and uses that only
 * if it is this user's own. A child does all the parsing, with bounds, and as nobody.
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
    struct list files; /* of struct ended_file: all that earlier calls have not deleted */
    size_t most;       /* how many of the first of them to fold now */
};

enum fold_result {
    FOLD_DONE,
    FOLD_FAILED,  /* FILE.0 could not be written */
    FOLD_TOO_MUCH /* merging these files took too much memory or time */
};

/*
 * One at a time for a run. Deletes the files that it has folded, and those that are damaged, which
 * count as missing processes.
 */
enum fold_result fold_files(const struct fold *fold);

/* False once the file has been deleted, or another has taken its name. */
bool fold_has_name(int folder, const struct ended_file *file);

#endif
