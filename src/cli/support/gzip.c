#include "cli/support/gzip.h"

#define ZLIB_CONST
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "cli/support/collection.h"
#include "cli/support/console.h"

enum {
    WINDOW_BITS = MAX_WBITS + 16, /* zlib's way to ask for a gzip header */
    MEMORY_LEVEL = 8,
    CHUNK = 1 << 16
};

size_t gzip_stem_length(const char *path)
{
    const char *ending = strrchr(path, '.');
    return ending && strcasecmp(ending, ".gz") == 0 ? (size_t)(ending - path) : strlen(path);
}

void gzip_write(const void *data, size_t size, FILE *out)
{
    z_stream stream = {.next_in = data};
    int status = deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, WINDOW_BITS, MEMORY_LEVEL,
                              Z_DEFAULT_STRATEGY);
    unsigned char *chunk = allocated(status == Z_OK ? malloc(CHUNK) : NULL);
    while (status == Z_OK) {
        size_t left = size - stream.total_in;
        console_progress("compressing", stream.total_in, size);
        stream.avail_in = left < CHUNK ? (unsigned)left : CHUNK;
        stream.next_out = chunk;
        stream.avail_out = CHUNK;
        status = deflate(&stream, left <= CHUNK ? Z_FINISH : Z_NO_FLUSH);
        fwrite(chunk, 1, CHUNK - stream.avail_out, out);
    }
    deflateEnd(&stream);
    free(chunk);
}
