/* A program with a malloc of its own, which nothing can interpose. */
#include <poolscope.h>

#include "program.h"

enum {
    HEADER = 16
};

static _Alignas(HEADER) char arena[4 * MIB];
static size_t used;

static size_t size_of(char *memory)
{
    CHECK(memory > arena && memory < arena + sizeof arena);
    return *(size_t *)(memory - HEADER);
}

void *malloc(size_t size)
{
    char *memory = arena + used + HEADER;
    used += HEADER + (size + HEADER - 1) / HEADER * HEADER;
    CHECK(used < sizeof arena);
    *(size_t *)(memory - HEADER) = size;
    return memory;
}

void free(void *memory)
{
    if (memory)
        size_of(memory);
}

void *calloc(size_t count, size_t size)
{
    return malloc(count * size);
}

void *realloc(void *old, size_t size)
{
    void *memory = malloc(size);
    if (old)
        memcpy(memory, old, size < size_of(old) ? size : size_of(old));
    return memory;
}

int main(void)
{
    for (int i = 0; i < 3; i++) {
        POOL_SCOPE(scope, "request");
        char *text;
        CHECK(asprintf(&text, "%d", i) == 1);
        fputs(pool_scope_strdup(scope, text), stdout);
        free(text);
        free(strdup("text"));
        free(pool_scope_export("text", sizeof "text"));
    }
    return 0;
}
