/* File names, without malloc and on a small stack. */
#ifndef COMMON_PATH_H
#define COMMON_PATH_H

#include "common/text.h"

enum {
    /* Less than PATH_MAX, to spare the stack. Longer paths get no link followed. */
    PATH_ROOM = 1024
};

/* What follows the last slash. */
const char *path_base(const char *path);

/* Replaces a chain of symbolic links by the file at its end. */
void path_follow_all(struct text *path);

/* Leaves the directory, with its final slash. */
void path_drop_base(struct text *path);

bool path_same_file(const char *a, const char *b);

/* Maps a file of exactly this size, to be shared with other processes. NULL on failure. */
void *path_map_shared(const char *path, size_t size);

#endif
