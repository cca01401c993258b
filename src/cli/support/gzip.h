/* Compression, for the formats that are gzipped. */
#ifndef CLI_SUPPORT_GZIP_H
#define CLI_SUPPORT_GZIP_H

#include <stdbool.h>
#include <stdio.h>

/* The length of `path` without its ending .gz, if it has that. */
size_t gzip_stem_length(const char *path);

static inline bool gzip_has_ending(const char *path)
{
    return path[gzip_stem_length(path)] != '\0';
}

/* Writes `size` bytes as one gzip stream. Errors are left in `out`. */
void gzip_write(const void *data, size_t size, FILE *out);

#endif
