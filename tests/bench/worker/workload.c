#include "workload.h"

#include <err.h>
#include <stdlib.h>
#include <zlib.h>

enum {
    DOCUMENT_MAX = 1 << 20,
    SMALL_LEAST = 8,
    SMALL_DOUBLINGS = 5
};

bool scopes_wanted = true;

void fail(const char *what)
{
    errx(EXIT_FAILURE, "%s failed", what);
}

struct document document_read(const char *path)
{
    gzFile file = gzopen(path, "rb");
    char *text = malloc(DOCUMENT_MAX);
    if (!file || !text)
        err(EXIT_FAILURE, "%s", path);
    int length = gzread(file, text, DOCUMENT_MAX);
    if (gzclose(file) != Z_OK || length <= 0 || length == DOCUMENT_MAX)
        errx(EXIT_FAILURE, "%s: damaged, empty or too long", path);
    text[length] = '\0';
    return (struct document){text, (size_t)length};
}

uint32_t random_below(uint32_t bound)
{
    static unsigned short state[3] = {1, 2, 3};
    return (uint32_t)(erand48(state) * bound);
}

uint32_t random_size(uint32_t least, uint32_t doublings)
{
    uint32_t floor = least << random_below(doublings);
    return floor + random_below(floor);
}

uint32_t random_small_size(void)
{
    return random_size(SMALL_LEAST, SMALL_DOUBLINGS);
}
