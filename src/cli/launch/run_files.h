/* Makes way for a new run's profile, and clears the last one's files away. */
#ifndef CLI_LAUNCH_RUN_FILES_H
#define CLI_LAUNCH_RUN_FILES_H

#include <stdint.h>

/* Tells the library to write to `path`. Exits if it could not, or would replace something else. */
void run_files_prepare(const char *path);

/* What tells the profile at `path` from those of other runs; 0 if there is none. */
uint64_t run_files_run(const char *path);

/* Deletes the files of other processes that do not belong with `path`: all, if it is gone. */
void run_files_clear_stale(const char *path);

#endif
