#include "cli/support/library.h"

#include <dlfcn.h>

#include "cli/support/quit.h"

void *library_open(const char *soname, const char *subcommand)
{
    void *library = dlopen(soname, RTLD_LAZY);
    if (!library)
        QUIT("%s needs %s, so please install it: %s", subcommand, soname, dlerror());
    return library;
}

void *library_function(void *library, const char *name)
{
    void *function = dlsym(library, name);
    if (!function)
        QUIT("%s", dlerror());
    return function;
}
