#include "observe.h"

#include <dlfcn.h>

#include "poolscope.h"

enum {
    FLAT_KIB = 1024,
    SCRIBBLES = 16,
    SCRIBBLE_MARK = 0xee
};

static __typeof__(pool_scope_current) *current;
static __typeof__(pool_scope_name) *name_of;
static __typeof__(pool_scope_on_end) *on_end;

__attribute__((constructor)) static void find_library(void)
{
    current = dlsym(RTLD_DEFAULT, "pool_scope_current");
    name_of = dlsym(RTLD_DEFAULT, "pool_scope_name");
    on_end = dlsym(RTLD_DEFAULT, "pool_scope_on_end");
    dlerror();
}

const char *scope_name(void)
{
    return current && current() ? name_of(current()) : "";
}

bool on_scope_end(void (*cleanup)(void *), void *data)
{
    return current && current() && on_end(current(), cleanup, data) == 0;
}

void *marked(size_t size, int mark)
{
    void *allocation = opaque(malloc(size));
    CHECK(allocation);
    return memset(allocation, mark, size);
}

void free_marked(void *allocation, size_t size, int mark)
{
    CHECK(is_filled(allocation, mark, size));
    free(allocation);
}

void scribble(void)
{
    void *allocations[SCRIBBLES];
    for (size_t i = 0; i < SCRIBBLES; i++)
        allocations[i] = marked((size_t)1 << i, SCRIBBLE_MARK);
    for (size_t i = 0; i < SCRIBBLES; i++)
        free_marked(allocations[i], (size_t)1 << i, SCRIBBLE_MARK);
}

void check_flat(void)
{
    static long start;
    if (start)
        CHECK_LE(peak_rss_kib(), start + FLAT_KIB);
    else
        start = peak_rss_kib();
}
