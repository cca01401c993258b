/* Compression, for the formats that are gzipped. */
#ifndef CLI_SUPPORT_GZIP_H
#define CLI_SUPPORT_GZIP_H

#include <stdio.h>

/* Writes `size` bytes as one gzip stream. Errors are left in `out`. */
void gzip_write(const void *data, size_t size, FILE *out);

#endif
