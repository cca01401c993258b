/* The file through which every process of a run tells the command how its hooks fared. */
#ifndef CLI_LAUNCH_HOOKS_STATUS_FILE_H
#define CLI_LAUNCH_HOOKS_STATUS_FILE_H

#include "cli/support/collection.h"

/* What common/format/status.h describes. Each table is a set of strings. */
struct outcomes {
    bool loaded;
    struct table hooked, refused, modules, started, stripped;
};

/* Reads the file into zeroed `outcomes`, deletes it, and frees `path`. False if it has gone. */
bool status_file_finish(char *path, struct outcomes *outcomes);

void outcomes_free(struct outcomes *outcomes);

#endif
