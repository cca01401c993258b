/* The pool by itself: no scopes, no malloc. */
#include "pool/pool.h"
#include "program.h"
#include "support.h"

static struct pool pool;
static struct cache cache;

static void start_pool(void)
{
    static _Alignas(16) char space[16];
    cache_resize(&cache, CACHE_CAPACITY);
    pool.block_size = UNIT_SIZE;
    pool.disposable = true;
    pool_start(&pool, space, sizeof space);
}

TestSuite(pool, .init = start_pool);

static char *take(size_t size)
{
    enum pool_failure failure;
    char *memory =
        pool_alloc(&pool, &cache, &(struct pool_order){.size = size, .alignment = 16}, &failure);
    cr_assert_not_null(memory);
    return memory;
}

static char *take_explicit(size_t size)
{
    enum pool_failure failure;
    struct pool_order order = {.size = size, .alignment = 1};
    return pool_alloc_explicit(&pool, &cache, &order, false, &failure);
}

static struct pool_totals totals(void)
{
    struct pool_totals result;
    pool_count(&pool, &result);
    return result;
}

Test(pool, small_allocations_are_bumped)
{
    char *first = take(24);
    cr_assert_eq(take(25), first + 32);
    cr_assert_eq(take(0), first + 32 + 48);
    cr_assert_eq(pool_usable_size(first), 24);
}

Test(pool, the_chain_ends_where_the_large_list_begins)
{
    take(CHAIN_ALLOCATION_MAX);
    take_explicit(PACKED_ALLOCATION_MAX);
    cr_assert_eq(totals().large, 0);
    take(CHAIN_ALLOCATION_MAX + 1);
    take_explicit(PACKED_ALLOCATION_MAX + 1);
    cr_assert_eq(totals().large, 2);
}

Test(pool, an_emptied_block_is_given_up)
{
    char *memory[300];
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        memory[i] = take(500);
    cr_assert_eq(totals().blocks, 3);
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        if (span_of(memory[i]) == span_of(memory[0]))
            pool_free(&pool, &cache, memory[i]);
    cr_assert(totals().blocks == 2 && cache.units == 1);
}

Test(pool, a_long_chain_fills_its_holes)
{
    static char *memory[100000];
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        memory[i] = take(100);
    size_t blocks = totals().blocks;
    for (size_t i = 0; i < COUNT_OF(memory); i += 2)
        pool_free(i % 4 ? &pool : NULL, &cache, memory[i]);
    for (size_t i = 0; i < COUNT_OF(memory); i += 2)
        take(100);
    cr_assert_leq(totals().blocks, blocks + 2);
}

Test(pool, the_newest_allocation_grows_where_it_lies)
{
    char *older = take(100), *newest = take(100);
    cr_assert(pool_resize(&pool, newest, 1000) && pool_usable_size(newest) >= 1000);
    cr_assert_not(pool_resize(&pool, older, 1000));
    cr_assert_not(pool_resize(NULL, newest, 2000));
}

Test(pool, a_block_that_keeps_failing_is_skipped)
{
    /* Sixteen of these fill a block, and leave a tail that is too short for another. */
    size_t size = 3900;
    for (int i = 0; i < 16 * 100; i++)
        take_explicit(size);
    cr_assert_eq(totals().blocks, 100);

    size_t searched = 0;
    for (struct span *block = pool.packed.first_hopeful; block; block = block->next)
        searched++;
    cr_assert(searched > 1 && searched < 10, "%zu blocks are searched", searched);
}

static size_t count_spans(const struct span *list)
{
    size_t count = 0;
    for (; list; list = list->next)
        count++;
    return count;
}

Test(pool, releasing_leaves_every_span_unused)
{
    take(100), take(MIB), take_explicit(100), take_explicit(MIB);
    struct pool_remains remains = pool_dissolve(&pool, false);
    cr_assert(count_spans(remains.unused) == 4 && !remains.pinned && !pool_holds_spans(&pool));
}

Test(pool, keeping_pins_a_span_until_its_last_survivor_goes)
{
    char *first = take(100), *second = take(100);
    take_explicit(100), take_explicit(MIB);
    struct pool_remains remains = pool_dissolve(&pool, true);
    cr_assert(count_spans(remains.unused) == 2 && count_spans(remains.pinned) == 1);

    span_unpin(remains.pinned, &cache);
    pool_free(NULL, &cache, first);
    cr_assert_eq(cache.units, 0);
    pool_free(NULL, &cache, second);
    cr_assert_eq(cache.units, 1);
}

Test(pool, the_cache_is_capped)
{
    char *memory[3 * CACHE_CAPACITY];
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        memory[i] = take(UNIT_SIZE / 2);
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        pool_free(&pool, &cache, memory[i]);
    cr_assert_eq(cache.units, CACHE_CAPACITY);
}

Test(arena, runs_never_overlap_and_are_zero_when_they_say_so)
{
    struct {
        char *start;
        size_t units;
    } runs[100] = {0};
    uint64_t seed = 1;
    for (int step = 0; step < 5000; step++) {
        size_t i = random_below(&seed, COUNT_OF(runs));
        for (size_t unit = 0; unit < runs[i].units; unit++)
            cr_assert_eq(runs[i].start[unit * UNIT_SIZE], (char)(i + 1));
        if (runs[i].units)
            arena_give(runs[i].start, runs[i].units);
        if (step % 10 == 0)
            arena_decay();

        bool zeroed;
        runs[i].units = 1 + random_below(&seed, step % 1000 < 500 ? 60 : 3);
        runs[i].start = arena_take(runs[i].units, &zeroed);
        for (size_t unit = 0; unit < runs[i].units; unit++) {
            char *first = runs[i].start + unit * UNIT_SIZE;
            cr_assert(arena_holds(first) && (uintptr_t)first % UNIT_SIZE == 0);
            cr_assert(!zeroed || *first == 0);
            *first = (char)(i + 1);
        }
    }
    cr_assert_not(arena_holds(&seed));
}
