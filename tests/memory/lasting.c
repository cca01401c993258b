/* Long scopes, and lasting memory. */
#include <errno.h>
#include <malloc.h>

#include "scopes.h"

enum {
    MANY = 600000
};

static char *kept[MANY];

/* Each scope leaves what it makes, so the site learns. Returns how many lasting memory served. */
static size_t leave_survivors(size_t first, size_t count)
{
    size_t lasting = 0;
    for (size_t i = first; i < first + count;) {
        pool_scope *scope = begin_with(POOL_SCOPE_KEEP);
        for (size_t end = i + 100; i < end; i++)
            kept[i] = filled(SMALL + i % 3 * 50, (int)i);
        pool_scope_stats stats = stats_of(scope);
        CHECK(stats.pooled + stats.bypassed == 100 && stats.lasting == stats.bypassed);
        lasting += stats.lasting;
        pool_scope_end(scope);
    }
    return lasting;
}

/* In a scattered order. */
static void *free_survivors(void *unused)
{
    for (size_t step = 0; step < MANY; step++) {
        size_t i = step * 7919 % MANY;
        CHECK(is_filled(kept[i], (int)i, SMALL));
        free(kept[i]);
    }
    return unused;
}

/* The thread that made them stays idle, and ends no more scopes. */
CASE(lasting_memory_goes_back_when_it_empties)
{
    CHECK_LE(MANY * 99 / 100, leave_survivors(0, MANY));
    long full = rss_kib();
    on_another_thread(free_survivors, NULL);
    CHECK_LE(rss_kib(), full - 25 * KIB);
    for (int i = 0; i < 100; i++)
        pool_scope_end(begin_with(POOL_SCOPE_KEEP));
    CHECK_LE(rss_kib(), full - 65 * KIB);
}

static void *replace_some(void *first)
{
    for (size_t i = (size_t)first; i < (size_t)first + 1000; i++)
        free(kept[i]);
    leave_survivors((size_t)first, 1000);
    return NULL;
}

CASE(threads_leave_their_survivors_to_others)
{
    long warm = 0;
    for (size_t life = 0; life < 1500; life++) {
        on_another_thread(replace_some, (void *)(life % 20 * 1000));
        if (life == 300)
            warm = peak_rss_kib();
    }
    CHECK_LE(peak_rss_kib() - warm, 3 * KIB);
}

static void churn(size_t live, size_t steps, uint64_t *seed)
{
    for (size_t i = 0; i < steps; i++) {
        char **slot = &kept[random_below(seed, live)];
        free(*slot);
        *slot = filled(8 + random_below(seed, 200), 1);
    }
}

/* Each leaves a few of its allocations, scattered among its holes. */
CASE(long_scopes_fill_each_others_holes)
{
    uint64_t seed = 1;
    long warm = 0;
    for (int request = 0; request < 60; request++) {
        pool_scope *scope = begin_with(POOL_SCOPE_KEEP);
        grow_long();
        churn(20000, 60000, &seed);
        pool_scope_end(scope);
        for (size_t i = 0; i < 20000; i++) {
            if (i % 200)
                free(kept[i]);
            kept[i] = NULL;
        }
        if (request == 20)
            warm = peak_rss_kib();
    }
    CHECK_LE(peak_rss_kib() - warm, 3 * KIB);
}

CASE(a_long_scope_keeps_to_its_limit)
{
    pool_scope *scope = pool_scope_create(&(pool_scope_options){.limit = 8 * MIB});
    pool_scope_enter(scope);
    uint64_t seed = 1;
    churn(30000, 300000, &seed);
    size_t more = 0;
    while (opaque(malloc(1000)))
        more++;
    pool_scope_stats stats = stats_of(scope);
    CHECK(errno == ENOMEM && stats.bypassed == 0 && stats.pooled == 300000 + more);
    CHECK(stats.live_bytes <= 8 * MIB && stats.live_bytes > 8 * MIB - 2 * KIB);
    for (size_t i = 0; i < 30000; i++)
        free(kept[i]);
    CHECK(opaque(malloc(2 * MIB)));
    pool_scope_end(scope);
}

/* A long request that leaves one allocation in about every slab. */
static void leave_scattered(size_t size, size_t total)
{
    pool_scope *scope = begin_with(POOL_SCOPE_DEFAULT);
    grow_long();
    for (size_t i = 0; i < total / size; i++)
        kept[i] = filled(size, 1);
    for (size_t i = 0; i < total / size; i++)
        if (i % (60000 / size))
            free(kept[i]);
    pool_scope_end_keeping(scope);
}

CASE(holes_of_one_size_do_not_pile_up_on_anothers)
{
    long start = rss_kib();
    for (size_t size = 100; size <= 800; size += 100)
        leave_scattered(size, 16 * MIB);
    CHECK_LE(peak_rss_kib() - start, 70 * KIB);
    CHECK_EQ(malloc_trim(0), 1);
    CHECK_LE(rss_kib() - start, 24 * KIB);
}

CASE(survivors_of_long_requests_cost_pages_and_not_slabs)
{
    long start = rss_kib();
    for (int request = 0; request < 600; request++)
        leave_scattered(1000, 60000);
    CHECK_LE(peak_rss_kib() - start, 12 * KIB);
}

/* Each would take a block that its request has just filled. */
CASE(awkward_survivors_do_not_take_a_block_each)
{
    size_t alignment = strtoul(arguments[0], NULL, 10), size = strtoul(arguments[1], NULL, 10);
    long start = rss_kib();
    for (int request = 0; request < 500; request++) {
        pool_scope *scope = begin_with(POOL_SCOPE_DEFAULT);
        for (size_t i = 0; i < 100; i++)
            free(filled(1000, 1));
        kept[request] = opaque(memset(memalign(alignment, size), 1, size));
        CHECK((uintptr_t)kept[request] % alignment == 0);
        pool_scope_end(scope);
    }
    CHECK_LE(rss_kib() - start, 500 * (long)(size + 8 * KIB) / KIB + 2 * KIB);
}
