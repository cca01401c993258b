/* Finds a module's separate debug file, in the places where debuggers look. */
#ifndef COMMON_ELF_DEBUG_FILE_H
#define COMMON_ELF_DEBUG_FILE_H

#include "common/elf/image.h"

/*
 * Opens the debug file of `module`, which was read from `path`. One from another build is never
 * taken, since its addresses would have the wrong code patched.
 */
bool debug_file_open(struct image *debug, const struct image *module, const char *path);

#endif
