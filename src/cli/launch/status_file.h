/* The file through which every process of a run tells the command how its hooks fared. */
#ifndef CLI_LAUNCH_STATUS_FILE_H
#define CLI_LAUNCH_STATUS_FILE_H

#include "cli/support/collection.h"

/* Each table is a set of strings. */
struct heard {
    bool loaded;
    struct table hooked;
    struct table refused;  /* each is the function, a tab, and the reason */
    struct table modules;  /* searched while some function was missing */
    struct table started;  /* programs that those processes went on to run */
    struct table stripped; /* the same, with an environment that does not load the library */
};

/* Reads the file into zeroed `heard`, deletes it, and frees `path`. False if it has gone. */
bool status_file_finish(char *path, struct heard *heard);

void heard_clear(struct heard *heard);

#endif
