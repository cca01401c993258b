/* A run from outside: its FILE, the FILE.PID and FILE.PID.N beside it, and whether it goes on. */
#ifndef CLI_MODEL_READ_RUN_H
#define CLI_MODEL_READ_RUN_H

#include "cli/support/collection.h"
#include "common/format/profile.h"

/* FILE.0 has the workers that have ended, and the draft is about to replace it. */
#define RUN_FOLDED_SUFFIX ".0"
#define RUN_DRAFT_SUFFIX ".folding"

bool run_has_suffix(const char *name, const char *suffix);

/* False unless `path` is a regular file that starts as a plain profile does. */
bool run_read_header(const char *path, struct profile_header *header);

/* The ".PID" or ".PID.N" by which `name` extends `first`, or NULL. */
const char *run_sibling_suffix(const char *first, const char *name);

/* A name for the folder that holds `path`, to be freed. */
char *folder_of(const char *path);

/* Adds the paths that extend `first` in that way, whichever run they are of. The list owns them. */
void run_list_siblings(const char *first, struct list *paths);

/* As run_is_live, for the FILE at `path`. */
bool run_path_is_live(const char *path, const struct profile_header *header);

/* Whether the process with these fields in its header may write more. */
bool process_may_write(uint32_t flags, uint32_t pid);

#endif
