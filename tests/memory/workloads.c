/* Work whose peak RSS is compared with a run on glibc alone. */
#define POOL_SCOPE_WEAK
#include <poolscope.h>
#include <pthread.h>
#include <semaphore.h>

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

/* ---- These run under --auto too, and then with no scope of their own ---- */

static void request(void (*handle)(size_t), size_t number)
{
    pool_scope *scope = getenv("POOLSCOPE_AUTO") ? NULL : pool_scope_begin("request");
    handle(number);
    pool_scope_end(scope);
}

static void *stored[20000];

/* Each ends just short of a multiple of its alignment, as the pieces of a slab allocator do. */
static void store_aligned(size_t alignment)
{
    static size_t count;
    for (size_t total = 0; total < 2 * MIB && count < COUNT_OF(stored); total += alignment) {
        CHECK(posix_memalign(&stored[count], alignment, alignment - 16) == 0);
        memset(stored[count++], 1, alignment - 16);
    }
}

CASE(aligned_buffers)
{
    for (size_t i = 0; i < 12; i++)
        request(store_aligned, (size_t)512 << i % 4);
}

static void store_shrunk(size_t i)
{
    stored[i] = realloc(xmalloc(100000), 70000);
}

CASE(shrunk_buffers)
{
    for (size_t i = 0; i < 1000; i++)
        request(store_shrunk, i);
}

/* Sizes just over a unit, and at powers of two, each in memory that a bigger buffer has filled. */
static void store_after_work(size_t i)
{
    static const size_t sizes[] = {66000, 65536, 32768, 16384, 8192};
    size_t size = sizes[i % COUNT_OF(sizes)];
    free(xmalloc(size > 60000 ? 125000 : 60000));
    stored[i] = xmalloc(size);
}

CASE(survivors_in_used_spans)
{
    for (size_t i = 0; i < 2000; i++)
        request(store_after_work, i);
}

/* The table lies partly where the buffer was, and the rest of it must not be touched. */
static void store_sparse_table(size_t i)
{
    free(xmalloc(2 * MIB + 100 * KIB));
    char *table = stored[i] = calloc(1, 4 * MIB);
    CHECK(table && is_filled(table, 0, 16 * KIB) && !table[2 * MIB] && !table[4 * MIB - 1]);
}

CASE(sparse_tables_in_used_memory)
{
    for (size_t i = 0; i < 40; i++)
        request(store_sparse_table, i);
    CHECK_LE(peak_rss_kib(), 16 * KIB);
}

static sem_t served;

static void use_many_sizes(size_t unused)
{
    (void)unused;
    void *pieces[600];
    for (size_t i = 0; i < COUNT_OF(pieces); i++)
        pieces[i] = xmalloc(i % 20 ? 1000 : 50 * i);
    for (size_t i = 0; i < COUNT_OF(pieces); i++)
        free(pieces[i]);
}

static void *serve_once_and_idle(void *unused)
{
    request(use_many_sizes, 0);
    sem_post(&served);
    for (;;)
        pause();
    return unused;
}

CASE(idle_threads)
{
    for (int i = 0; i < 500; i++) {
        pthread_t thread;
        CHECK(pthread_create(&thread, NULL, serve_once_and_idle, NULL) == 0);
        CHECK(sem_wait(&served) == 0);
    }
    /* Each has used 1 MiB. */
    CHECK_LE(peak_rss_kib(), 500 * 120);
}
