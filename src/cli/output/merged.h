/* Writes the model back as one profile file, which stands for all the ended processes in it. */
#ifndef CLI_OUTPUT_MERGED_H
#define CLI_OUTPUT_MERGED_H

#include <stdio.h>

#include "cli/model/model.h"

/*
 * `profile` was read with `bounded`, and all its processes are gone. `files` has a struct
 * profile_folded_file for each file that is in it and may still be there. `out` can seek, and
 * errors are left in it.
 */
void write_merged(const struct profile *profile, const struct list *files, FILE *out);

#endif
