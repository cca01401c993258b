/* Built twice: as libplugin.so, and with another PLUGIN_ID as libtwin.so. */
#include <dlfcn.h>
#include <stdlib.h>

#include "observe.h"

HOOKABLE static long plugin_static(long value)
{
    free(opaque(malloc(1)));
    return value * PLUGIN_ID;
}

HOOKABLE long plugin_work(long value)
{
    return plugin_static(value) + 1;
}

__attribute__((used)) static long (*resolve(void))(long)
{
    return plugin_static;
}

long plugin_indirect(long value) __attribute__((ifunc("resolve")));

/* Only this library's own RUNPATH finds the name. */
bool plugin_finds(const char *name)
{
    void *library = dlopen(name, RTLD_NOW);
    return library && dlclose(library) == 0;
}
