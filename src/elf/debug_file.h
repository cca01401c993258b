/* Finds a module's separate debug file, in the places where debuggers look. */
#ifndef ELF_DEBUG_FILE_H
#define ELF_DEBUG_FILE_H

#include "elf/image.h"

/*
 * Opens the debug file of `module`, which was read from `path`. One from another build is never
 * taken, since its addresses would have the wrong code patched.
 */
bool debug_file_open(struct image *debug, const struct image *module, const char *path);

#endif
