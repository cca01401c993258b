/* Another preloaded object that wraps malloc and free, as tracing tools do. */
#include <dlfcn.h>
#include <stdlib.h>

_Atomic long wrapper_calls;

static void *(*next_malloc)(size_t);
static void (*next_free)(void *);

static void find_next(void)
{
    if (next_malloc)
        return;
    next_malloc = (void *(*)(size_t))dlsym(RTLD_NEXT, "malloc");
    next_free = (void (*)(void *))dlsym(RTLD_NEXT, "free");
}

void *malloc(size_t size)
{
    find_next();
    wrapper_calls++;
    return next_malloc(size);
}

void free(void *memory)
{
    find_next();
    next_free(memory);
}

/* A failed look-up makes dlsym allocate, perhaps before any other constructor has run. */
__attribute__((constructor)) static void look_up_early(void)
{
    find_next();
    if (dlsym(RTLD_NEXT, "no_such_function") || !dlerror())
        abort();
}
