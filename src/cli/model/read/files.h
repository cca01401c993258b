/* Finds and reads the files of a run. */
#ifndef CLI_MODEL_READ_FILES_H
#define CLI_MODEL_READ_FILES_H

#include "cli/model/model.h"

/*
 * Adds each file to `profile`, with the FILE.PID and FILE.PID.N of the same run. Any may be gzipped
 * or packed, and a folder stands for all the profiles under it. A file that is reached twice counts
 * once. False, with a message, if one is bad.
 */
bool files_read(struct profile *profile, const char *const *paths, size_t count);

#endif
