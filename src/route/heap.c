#include "route/heap.h"

#include <string.h>

#include "elf/module.h"

struct heap heap;

void heap_find(void)
{
    /* Creating a thread calls malloc, so the first call has no other thread to race with. */
    heap.malloc = module_find("malloc", MODULE_NEXT).address;
    heap.free = module_find("free", MODULE_NEXT).address;
    heap.calloc = module_find("calloc", MODULE_NEXT).address;
    heap.realloc = module_find("realloc", MODULE_NEXT).address;
    heap.memalign = module_find("memalign", MODULE_NEXT).address;
    heap.aligned_alloc = module_find("aligned_alloc", MODULE_NEXT).address;
    heap.posix_memalign = module_find("posix_memalign", MODULE_NEXT).address;
    heap.valloc = module_find("valloc", MODULE_NEXT).address;
    heap.pvalloc = module_find("pvalloc", MODULE_NEXT).address;
    heap.usable_size = module_find("malloc_usable_size", MODULE_NEXT).address;
    heap.found = true;
}

/* Valgrind's tools replace malloc by redirecting its code, from a module of this name. */
static int find_valgrind(module *in, size_t size, void *data)
{
    (void)size;
    const char *name = module_file_name(in->dlpi_name);
    if (strstr(name, "vgpreload_") != name || strstr(name, "_core-"))
        return 0;
    *(const char **)data = in->dlpi_name;
    return 1;
}

const char *heap_rival(void)
{
    /* Even a wrapper that passes calls on to us hides who is calling, and libc must be known. */
    static const char *const names[] = {"malloc", "free", "calloc", "realloc"};
    for (size_t i = 0; i < LENGTH(names); i++) {
        struct definition rival = module_find(names[i], MODULE_BEFORE_US);
        if (rival.address)
            return module_path(rival.module_name);
    }
    const char *valgrind = NULL;
    dl_iterate_phdr(find_valgrind, (void *)&valgrind);
    return valgrind;
}
