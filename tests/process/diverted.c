/* Prints each of the functions that it is given whose name in libc leads into the library. */
#include <dlfcn.h>
#include <gnu/lib-names.h>

#include "poolscope.h"
#include "program.h"

int main(int argc, char **argv)
{
#ifdef GIVES_OPTIONS
    pool_scope_end(pool_scope_create(NULL));
#else
    pool_scope_end(pool_scope_begin("request"));
#endif
    void *libc = dlopen(LIBC_SO, RTLD_NOW | RTLD_NOLOAD);
    CHECK(libc);
    for (int i = 1; i < argc; i++) {
        Dl_info place;
        if (dladdr(dlsym(libc, argv[i]), &place) && strstr(place.dli_fname, "libpoolscope"))
            printf("%s ", argv[i]);
    }
    return 0;
}
