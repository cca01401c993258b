/* Opens a recorded module with libdw, provided that the file is still the same build. */
#ifndef CLI_MODEL_BINARY_H
#define CLI_MODEL_BINARY_H

#include <elfutils/libdwfl.h>

#include "cli/model/model.h"

struct binary {
    Dwfl *session;
    Dwfl_Module *module; /* its addresses are those of the ELF file */
    Dwfl_Callbacks callbacks;
    char *debug_path;
};

/*
 * Opens the module's file or, if that has changed or gone, a debug file with its build id.
 * `debug_dir`, unless NULL, is searched before the system's. False, with a warning, if neither is
 * there. An open binary must not move.
 */
bool binary_open(struct binary *binary, const struct build *build, const char *debug_dir);

void binary_close(struct binary *binary);

/* A C++ or Rust name as people write it, without parameters; any other as it is. To be freed. */
char *binary_demangle(const char *symbol);

#endif
