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
