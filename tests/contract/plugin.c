/* A library with state of its own, for loading, skipping and preloading. */
#include "plugin.h"

#include <stdlib.h>
#include <string.h>

char *plugin_early;

__attribute__((constructor)) static void allocate_early(void)
{
    plugin_early = strdup("early");
}

int plugin_count_in_tls(void)
{
    static _Thread_local int count;
    return ++count;
}

char *plugin_malloc(size_t size, int byte)
{
    return memset(malloc(size), byte, size);
}

char *plugin_strdup(const char *text)
{
    char *copy = strdup(text);
    __asm__ volatile("" : "+r"(copy)); /* not a tail call, which would be the caller's strdup */
    return copy;
}

char *plugin_realloc(char *memory, size_t size)
{
    return realloc(memory, size);
}

void plugin_free(void *memory)
{
    free(memory);
}
