/* For test programs that use the C API: seeing what a pool served, and overwriting it. */
#ifndef TESTS_SCOPES_H
#define TESTS_SCOPES_H

#include <poolscope.h>
#include <pthread.h>

#include "program.h"

enum {
    SMALL = 100,    /* a size for the small chain */
    LARGE = 100000, /* and one for the large list */
};

static inline pool_scope_stats stats_of(pool_scope *scope)
{
    pool_scope_stats stats;
    CHECK(pool_scope_get_stats(scope, &stats) == 0);
    return stats;
}

static inline pool_scope *begin_with(pool_scope_policy policy)
{
    pool_scope_options options;
    memset(&options, 0, sizeof options);
    options.policy = policy;
    pool_scope *scope = pool_scope_create(&options);
    CHECK(scope);
    pool_scope_enter(scope);
    return scope;
}

static inline char *filled(size_t size, int byte)
{
    void *memory = malloc(size);
    CHECK(memory);
    return (char *)opaque(memset(memory, byte, size));
}

/* As filled, and checks that the current scope's pool served it. */
static inline char *pooled(size_t size, int byte)
{
    size_t before = stats_of(pool_scope_current()).pooled;
    char *memory = filled(size, byte);
    CHECK_EQ(stats_of(pool_scope_current()).pooled, before + 1);
    return memory;
}

/* Takes the current scope's pool from its chain to slabs, by leaving its blocks mostly holes. */
static inline void grow_long(void)
{
    enum {
        PIECES = 100
    };
    void *stays[PIECES];
    for (size_t i = 0; i < PIECES; i++) {
        stays[i] = filled(SMALL, 1);
        free(opaque(malloc(8 * KIB)));
    }
    for (size_t i = 0; i < PIECES; i++)
        free(stays[i]);
}

/* Runs scopes that write over whatever earlier ones released. */
static inline void overwrite_pools(void)
{
    enum {
        ROUNDS = 3,
        GARBAGE = 0xdb
    };
    for (int round = 0; round < ROUNDS; round++) {
        pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
        for (size_t size = 8; size < 256 * KIB; size += size / 8)
            for (size_t total = 0; total < 8 * KIB; total += size)
                filled(size, GARBAGE);
        pool_scope_end(scope);
    }
}

static inline pthread_t start_thread(void *(*body)(void *), void *data)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, body, data) == 0);
    return thread;
}

static inline void *join_thread(pthread_t thread)
{
    void *result;
    CHECK(pthread_join(thread, &result) == 0);
    return result;
}

static inline void *on_another_thread(void *(*body)(void *), void *data)
{
    return join_thread(start_thread(body, data));
}

#endif
