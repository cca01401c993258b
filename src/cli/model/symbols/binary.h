/* Opens a recorded module with libdw, provided that the file is still the same build. */
#ifndef CLI_MODEL_SYMBOLS_BINARY_H
#define CLI_MODEL_SYMBOLS_BINARY_H

#include <elfutils/libdwfl.h>

#include "cli/model/symbols/debug_dirs.h"

struct binary {
    Dwfl *session;
    Dwfl_Module *module; /* its addresses are those of the ELF file */
    Dwfl_Callbacks callbacks;
    char *debug_path;
    char *path;         /* of the file that was opened, */
    struct stat status; /* as it was then */
    bool in_place;      /* the recorded path still holds this build */
};

/*
 * Opens the module's file, or a more detailed one of the same build. `folders` are searched before
 * the system's. Returns NULL, or why there is none. An open binary must not move.
 */
const char *binary_open(struct binary *binary, const struct build *build,
                        const struct list *folders, struct debug_index *index);

/* Whether its file has been written to since, so that reading libdw's mapping could crash. */
bool binary_is_stale(const struct binary *binary);

/* NULL, or why debugging information that it has cannot be read. */
const char *binary_unreadable_lines(const struct binary *binary);

/* Leaves it all zero, which may be closed again. */
void binary_close(struct binary *binary);

#endif
