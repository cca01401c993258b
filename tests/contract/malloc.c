/* The allocator's contract, inside a scope. */
#include <errno.h>
#include <malloc.h>
#include <sys/resource.h>

#include "scopes.h"

CASE(size_zero_is_unique)
{
    POOL_SCOPE(scope, "request");
    void *memory[100];
    for (size_t i = 0; i < COUNT_OF(memory); i++) {
        memory[i] = pooled(0, 0);
        for (size_t j = 0; j < i; j++)
            CHECK(memory[j] != memory[i]);
    }
}

CASE(a_failed_realloc_leaves_the_allocation)
{
    POOL_SCOPE(scope, "request");
    for (size_t size = SMALL; size <= LARGE; size *= 10) {
        char *memory = pooled(size, 1);
        CHECK(!realloc(opaque(memory), opaque_size(SIZE_MAX)) && errno == ENOMEM);
        CHECK(!realloc(opaque(memory), opaque_size(SIZE_MAX / 4)) && errno == ENOMEM);
        overwrite_pools();
        CHECK(is_filled(memory, 1, size));
        free(memory);
    }
}

CASE(calloc_zeroes_reused_memory)
{
    for (size_t size = 1; size < 4 * MIB; size += 1 + size / 4) {
        POOL_SCOPE(scope, "request");
        for (int i = 0; i < 3; i++) {
            char *memory = opaque(calloc(size, 1));
            CHECK(is_filled(memory, 0, size));
            free(opaque(memset(memory, 0xff, malloc_usable_size(memory))));
        }
        CHECK_EQ(stats_of(scope).pooled, 3);
    }
}

CASE(the_usable_size_is_usable)
{
    POOL_SCOPE(scope, "request");
    for (size_t size = 0; size < MIB; size += 1 + size / 16) {
        char *memory[3];
        size_t usable[3];
        for (int i = 0; i < 3; i++) {
            memory[i] = pooled(size, 0);
            usable[i] = malloc_usable_size(memory[i]);
        }
        for (int i = 0; i < 3; i++)
            memset(memory[i], i + 1, usable[i]);
        memory[1] = realloc(memory[1], 2 * usable[1] + 1);
        memset(memory[1] + usable[1], 0, usable[1] + 1);
        for (int i = 0; i < 3; i++) {
            CHECK(is_filled(memory[i], i + 1, usable[i]));
            free(memory[i]);
        }
    }
}

static int errno_at_start;

__attribute__((constructor)) static void note_errno(void)
{
    errno_at_start = errno;
}

CASE(errno_is_unchanged)
{
    CHECK_EQ(errno_at_start, 0);
    errno = EDOM;
    pool_scope *scope = pool_scope_begin("request");
    for (size_t size = 1; size <= 64 * MIB; size *= 4) {
        free(filled(size, 1));
        filled(size, 1);
    }
    CHECK_EQ(errno, EDOM);
    pool_scope_end(scope);
    CHECK_EQ(errno, EDOM);
}

CASE(two_buffers_grow_in_turn)
{
    enum {
        FINAL = 8000000
    };
    long start = rss_kib();
    POOL_SCOPE(scope, "request");
    size_t *buffers[2] = {(size_t *)pooled(1, 0), (size_t *)pooled(1, 0)}, moved = 0;
    for (size_t count = 1; count <= FINAL / sizeof count; count++) {
        for (int i = 0; i < 2; i++) {
            uintptr_t before = (uintptr_t)buffers[i];
            buffers[i] = realloc(buffers[i], count * sizeof count);
            buffers[i][count - 1] = count + i;
            moved += (uintptr_t)buffers[i] == before ? 0 : count * sizeof count;
        }
    }
    for (size_t count = 1; count <= FINAL / sizeof count; count++)
        CHECK(buffers[0][count - 1] == count && buffers[1][count - 1] == count + 1);

    /* The work, without a clock: moving at every page would come to a thousand times the size. */
    CHECK_LE(moved / (2 * FINAL), 16);
    CHECK_LE(peak_rss_kib() - start, 4 * 2 * FINAL / KIB);
}

CASE(shrinking_keeps_the_contents)
{
    POOL_SCOPE(scope, "request");
    char *memory = pooled(2 * MIB, 1);
    for (size_t size = 2 * MIB; size > 0; size /= 3) {
        memory = realloc(memory, size);
        free(filled(size, 2));
        CHECK(is_filled(memory, 1, size));
    }
    CHECK_LE(stats_of(scope).live_bytes, 128 * KIB);
}

/* Run with a limit on the address space. */
CASE(out_of_memory)
{
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY);
    size_t size = strtoul(arguments[0], NULL, 10);
    pool_scope *scope = pool_scope_begin("request");
    char *first = pooled(SMALL, 1);

    void **chain = NULL;
    for (void **link; (link = malloc(size)); chain = link)
        *link = chain;
    CHECK_EQ(errno, ENOMEM);
    errno = 0;
    while (pool_scope_alloc(scope, size))
        continue;
    CHECK(errno == ENOMEM && is_filled(first, 1, SMALL));

    for (void **next; chain; chain = next) {
        next = *chain;
        free(chain);
    }
    pool_scope_end(scope);
    POOL_SCOPE(again, "again");
    pooled(size, 1);
}

static void *free_it(void *memory)
{
    free(memory);
    return NULL;
}

/* The arguments are a size, and where the two frees happen: "here" or "away". */
CASE(double_free)
{
    POOL_SCOPE(scope, "request");
    size_t size = strtoul(arguments[0], NULL, 10);
    pooled(size, 1);
    char *memory = pooled(size, 1);
    pooled(size, 1);
    for (int i = 1; i <= 2; i++) {
        if (strcmp(arguments[i], "away") == 0)
            on_another_thread(free_it, memory);
        else
            free(opaque(memory));
    }
}

CASE(double_free_of_the_only_allocation)
{
    POOL_SCOPE(scope, "request");
    char *memory = pooled(SMALL, 1);
    free(opaque(memory));
    free(opaque(memory));
}

CASE(realloc_of_explicit_memory)
{
    POOL_SCOPE(scope, "request");
    size_t size = strtoul(arguments[0], NULL, 10);
    opaque(realloc(pool_scope_alloc(scope, size), 2 * size));
}

/* Over 4 GiB pass through each of a few blocks that never empty, so no count of them may wrap. */
CASE(gigabytes_freed_from_outside_one_scope)
{
    pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
    static char *lasting[20 * 512];
    for (size_t i = 0; i < COUNT_OF(lasting); i++)
        lasting[i] = filled(120, 1);
    for (size_t i = 0; i < COUNT_OF(lasting); i++)
        if (i % 512 != 0)
            free(lasting[i]);

    size_t room = 16 * KIB, blocks = stats_of(scope).blocks;
    for (size_t total = 0; total < (blocks + 2) * 4400 * MIB; total += room) {
        void *memory = opaque(malloc(room - 8));
        pool_scope_leave(scope);
        free(memory);
        pool_scope_enter(scope);
    }
    overwrite_pools();
    for (size_t i = 0; i < COUNT_OF(lasting); i += 512)
        CHECK(is_filled(lasting[i], 1, 120));
    pool_scope_end(scope);
}
