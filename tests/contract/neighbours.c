/* Living with other objects: earlier callers, other preloads, and the next allocator. */
#include <dlfcn.h>
#include <malloc.h>

#include "scopes.h"

static char *before_constructors;

static void allocate_first(void)
{
    before_constructors = opaque(memset(calloc(1, SMALL), 1, SMALL));
}

__attribute__((used,
               section(".preinit_array"))) static void (*const preinit)(void) = allocate_first;

static void *symbol(const char *name)
{
    void *address = dlsym(RTLD_DEFAULT, name);
    if (!address)
        check_failed(__FILE__, __LINE__, name);
    return address;
}

static void check_resizes_on_the_heap(char *memory, size_t size)
{
    char copy[SMALL];
    memcpy(copy, memory, size);
    CHECK(malloc_usable_size(memory) >= size);
    pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
    memory = realloc(memory, LARGE);
    pool_scope_end(scope);
    overwrite_pools();
    CHECK(memcmp(memory, copy, size) == 0);
    free(memory);
}

CASE(malloc_before_any_constructor)
{
    check_resizes_on_the_heap(before_constructors, SMALL);
}

CASE(malloc_from_another_preload)
{
    check_resizes_on_the_heap(*(char **)symbol("plugin_early"), sizeof "early");
}

CASE(a_wrapper_after_us_gets_the_heaps_calls)
{
    _Atomic long *calls = symbol("wrapper_calls");
    long before = *calls;
    free(filled(SMALL, 1));
    CHECK_EQ(*calls, before + 1);
    POOL_SCOPE(scope, "request");
    free(pooled(SMALL, 1));
}

CASE(scopes_work_whoever_has_malloc)
{
    pool_scope *scope = pool_scope_begin("request");
    CHECK(strcmp(pool_scope_strdup(scope, "text"), "text") == 0);
    char *memory = realloc(filled(SMALL, 1), LARGE), *text = strdup("text");
    CHECK(is_filled(memory, 1, SMALL) && strcmp(text, "text") == 0);
    free(memory);
    free(text);
    char *copy = pool_scope_export("copy", sizeof "copy");
    pool_scope_end(scope);
    CHECK(strcmp(copy, "copy") == 0);
    free(copy);
}

/* Run with another allocator preloaded after us. */
CASE(the_heap_is_the_next_allocator)
{
    struct mallinfo2 (*glibc_info)(void) = dlsym(dlopen("libc.so.6", RTLD_NOW), "mallinfo2");
    long start = rss_kib();
    for (int i = 0; i < 100000; i++) {
        char *heap[] = {filled(KIB, 1), calloc(1, KIB), memalign(64, KIB), strdup("text")};
        POOL_SCOPE(scope, "request");
        free(pooled(KIB, 2));
        heap[0] = realloc(heap[0], 2 * KIB);
        CHECK(is_filled(heap[0], 1, KIB) && malloc_usable_size(heap[0]) >= 2 * KIB);
        for (size_t j = 0; j < COUNT_OF(heap); j++)
            free(heap[j]);
    }
    CHECK_LE(rss_kib() - start, 16 * KIB);
    CHECK_EQ(glibc_info().arena, 0);
}

/* Programs built for jemalloc pass it what malloc returned. */
CASE(private_calls_of_jemalloc)
{
    void (*sdallocx)(void *, size_t, int) = symbol("sdallocx");
    void (*dallocx)(void *, int) = symbol("dallocx");
    size_t (*sallocx)(void *, int) = symbol("sallocx");
    size_t (*xallocx)(void *, size_t, size_t, int) = symbol("xallocx");
    void *(*rallocx)(void *, size_t, int) = symbol("rallocx");
    void *(*mallocx)(size_t, int) = symbol("mallocx");

    for (int i = 0; i < 1000; i++) {
        size_t size = i % 10 ? SMALL : LARGE;
        POOL_SCOPE(scope, "request");
        sdallocx(filled(size, 1), size, 0);
        sdallocx(mallocx(size, 0), size, 0);
        free(mallocx(size, 0));
        char *memory = filled(size, 2);
        CHECK(sallocx(memory, 0) >= size && xallocx(memory, size, 0, 0) >= size);
        memory = rallocx(memory, 2 * size, 0);
        CHECK(is_filled(memory, 2, size));
        dallocx(memory, 0);
        CHECK_EQ(stats_of(scope).live_bytes, 0);
    }
}
