/* Work whose peak RSS is compared with a run on glibc alone. */
#define POOL_SCOPE_WEAK
#include <poolscope.h>

#include "program.h"

enum {
    PAIRS = 20000000,
    LIVE = 64,
};

static uint64_t seed;

__attribute__((noinline)) static void *xmalloc(size_t size)
{
    void *memory = malloc(size);
    CHECK(memory);
    return opaque(memset(memory, 1, size));
}

static void churn(long leave_one_in)
{
    POOL_SCOPE(scope, "long");
    void *live[LIVE] = {0};
    for (long i = 1; i <= PAIRS; i++) {
        void **slot = &live[random_below(&seed, LIVE)];
        if (i % leave_one_in != 0)
            free(*slot);
        *slot = xmalloc(16 + random_below(&seed, 496));
    }
}

CASE(churn)
{
    churn(PAIRS + 1);
}

CASE(churn_with_stragglers)
{
    churn(1000);
}

/* Each lasting object has short-lived ones beside it, whose holes no other object fits. */
CASE(objects_among_temporaries)
{
    POOL_SCOPE(scope, "long");
    for (long i = 0; i < 200000; i++) {
        void *temporaries[] = {xmalloc(100), xmalloc(100)};
        xmalloc(400);
        free(temporaries[0]);
        free(temporaries[1]);
    } // NOLINT(clang-analyzer-unix.Malloc): released
}

CASE(sparse_tables)
{
    for (int i = 0; i < 3; i++) {
        POOL_SCOPE(scope, "table");
        size_t size = 200 << 20;
        char *table = opaque(calloc(1, size));
        CHECK(table && !table[0] && !table[size / 2] && !table[size - 1]);
        table[0] = table[size / 2] = table[size - 1] = 1;
        free(opaque(table));
    }
}

/* As a server's buffers for connections that have said little. */
CASE(sparse_buffers)
{
    POOL_SCOPE(scope, "long");
    void **newest = NULL;
    for (int i = 0; i < 20000; i++) {
        void **buffer = opaque(malloc(16000));
        CHECK(buffer);
        *buffer = newest;
        newest = buffer;
    }
    for (void **next; newest; newest = next) {
        next = *newest;
        free(newest);
    }
}

__attribute__((noinline)) static void *add_to_cache(void *cache)
{
    void **entry = xmalloc(48);
    *entry = cache;
    return entry;
}

CASE(each_scope_leaves_48_bytes)
{
    void **cache = NULL;
    long entries = 0;
    for (; entries < 100000; entries++) {
        POOL_SCOPE(scope, "request");
        void *scratch[20];
        for (size_t i = 0; i < COUNT_OF(scratch); i++)
            scratch[i] = xmalloc(16 + random_below(&seed, 1000));
        cache = add_to_cache(cache);
        for (size_t i = 0; i < COUNT_OF(scratch); i++)
            free(scratch[i]);
    }
    for (; cache; cache = *cache)
        entries -= is_filled(cache + 1, 1, 48 - sizeof *cache);
    CHECK_EQ(entries, 0);
}
