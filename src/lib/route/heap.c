#include "route/heap.h"

#include <string.h>

#include "common/path.h"
#include "module/module.h"
#include "site/site.h"

struct heap heap;

void heap_find(void)
{
    /* Creating a thread calls malloc, so the first call has no other thread to race with. */
    static const char *const names[] = {
        "malloc",        "free",           "calloc", "realloc", "memalign",
        "aligned_alloc", "posix_memalign", "valloc", "pvalloc", "malloc_usable_size"};
    struct definition found[LENGTH(names)];
    module_find_all(names, LENGTH(names), MODULE_NEXT, found);
    const struct definition *next = found;
    heap.malloc = next++->address;
    heap.free = next++->address;
    heap.calloc = next++->address;
    heap.realloc = next++->address;
    heap.memalign = next++->address;
    heap.aligned_alloc = next++->address;
    heap.posix_memalign = next++->address;
    heap.valloc = next++->address;
    heap.pvalloc = next++->address;
    heap.usable_size = next->address;
    heap.home = site_heap = heap.malloc;
    heap.is_libc = module_find_beside(module_libc(), "malloc") == heap.home;
    heap.found = true;
}

/* Valgrind's tools replace malloc by redirecting its code, from a module of this name. */
static int find_valgrind(module *in, size_t size, void *data)
{
    (void)size;
    const char *name = path_base(in->dlpi_name);
    if (strstr(name, "vgpreload_") != name || strstr(name, "_core-"))
        return 0;
    *(const char **)data = in->dlpi_name;
    return 1;
}

/* Even a wrapper that passes calls on to us hides who is calling, and libc must be known. */
static const char *find_earlier(void)
{
    static const char *const names[] = {"malloc", "free", "calloc", "realloc"};
    struct definition found[LENGTH(names)];
    module_find_all(names, LENGTH(names), MODULE_BEFORE_US, found);
    for (size_t i = 0; i < LENGTH(names); i++)
        if (found[i].address)
            return module_path(found[i].module_name);
    return NULL;
}

/* A sanitizer that saw no pools would report leaks and races that are not there. */
static const char *find_checker(void)
{
    static const char *const names[] = {"malloc", "__sanitizer_get_allocated_size"};
    struct definition found[LENGTH(names)];
    module_find_all(names, LENGTH(names), MODULE_NEXT, found);
    const char *checker = NULL;
    if (found[1].address && found[1].module_name == found[0].module_name)
        checker = found[0].module_name;
    else
        dl_iterate_phdr(find_valgrind, (void *)&checker);
    return checker;
}

const char *heap_foreign_malloc(void)
{
    const char *earlier = find_earlier();
    return earlier ? earlier : find_checker();
}

const char *heap_foreign_reason(void)
{
    return find_earlier() ? "comes before libpoolscope.so" : "must see every allocation";
}

bool heap_is_first(void)
{
    return module_find("malloc", MODULE_FIRST).address == heap.home && !find_checker();
}
