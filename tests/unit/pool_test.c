/* The pool by itself: no scopes, no malloc. */
#include <signal.h>
#include <stdlib.h>

#include "pool/census.h"
#include "pool/lasting.h"
#include "pool/validate.h"
#include "program.h"
#include "support.h"

static struct pool pool;
static struct cache cache;

void say_and_abort(const char *format, ...)
{
    (void)format;
    abort();
}

static void start_pool(void)
{
    static _Alignas(16) char space[16];
    cache_open(&cache);
    pool.block_size = UNIT_SIZE;
    pool.disposable = true;
    pool_start(&pool, space, sizeof space);
}

TestSuite(pool, .init = start_pool);

static char *take(size_t size)
{
    enum pool_failure failure;
    char *memory =
        pool_alloc(&pool, &cache, &(struct alloc_spec){.size = size, .alignment = 16}, &failure);
    cr_assert_not_null(memory);
    return memory;
}

static char *take_explicit(size_t size)
{
    enum pool_failure failure;
    struct alloc_spec spec = {.size = size, .alignment = 1};
    return pool_alloc_explicit(&pool, &cache, &spec, false, &failure);
}

static struct pool_totals totals(void)
{
    struct pool_totals result;
    pool_count(&pool, &result);
    return result;
}

static void count_run(void *run, const void *count)
{
    const struct span *span = run;
    *(size_t *)count += span->kind == SPAN_UNUSED ? span->units : 0;
}

static size_t cached_units(void)
{
    size_t count = 0;
    arena_each_listed(count_run, &count);
    return count;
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
    cr_assert(totals().blocks == 2 && cached_units() == 1);
}

static void grow_long(void)
{
    while (!pool.is_long)
        take(1000);
}

Test(pool, a_long_pool_fills_its_holes_and_gives_up_its_slabs)
{
    static char *memory[100000];
    grow_long();
    size_t chained = totals().blocks;
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        memory[i] = take(100);
    size_t blocks = totals().blocks;
    for (size_t i = 0; i < COUNT_OF(memory); i += 2)
        pool_free(i % 4 ? &pool : NULL, &cache, memory[i]);
    for (size_t i = 0; i < COUNT_OF(memory); i += 2)
        memory[i] = take(100);
    cr_assert_leq(totals().blocks, blocks + 1);

    /* In a scattered order, which leaves the most slabs waiting for their last slots. */
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        pool_free(&pool, &cache, memory[i * 7919 % COUNT_OF(memory)]);
    cr_assert_leq(totals().blocks, chained + 12, "%zu, from %zu", totals().blocks, chained);
}

Test(pool, every_size_and_alignment_has_a_slot_that_holds_it)
{
    grow_long();
    enum pool_failure failure;
    for (size_t size = 0; size <= SLOT_ALLOCATION_MAX; size += 1 + size / 300) {
        for (size_t alignment = 8; alignment <= SLOT_ALIGNMENT_MAX; alignment *= 2) {
            struct alloc_spec spec = {.size = size, .alignment = alignment};
            if (size > 16000 && alignment > 128)
                continue;
            char *memory = pool_alloc(&pool, &cache, &spec, &failure);
            const struct span *slab = span_of(memory);
            size_t usable = pool_usable_size(memory);
            cr_assert(slab->kind == SPAN_SLAB && !align_gap(memory, max_size(alignment, 16)));
            cr_assert(usable >= size && usable + sizeof(struct chunk) <= slab_stride(slab));
            cr_assert(memory + usable <= (char *)slab + UNIT_SIZE);
            if (size % 3)
                pool_free(&pool, &cache, memory);
        }
    }
}

Test(pool, a_later_pool_adopts_the_holes_between_survivors)
{
    static char *memory[20000];
    size_t first_round = 0;
    for (int round = 0; round < 20; round++) {
        pool.disposable = false;
        grow_long();
        for (size_t i = 0; i < COUNT_OF(memory); i++)
            memory[i] = take(100);
        for (size_t i = 0; i < COUNT_OF(memory); i++)
            if (i % 100)
                pool_free(&pool, &cache, memory[i]);
        size_t slabs = pool.slab_set->slabs;
        first_round = round ? first_round : slabs;
        size_t in_chain = chain_in_use(&pool.chains[POOL_OWN]) / stride_for(1000);
        cr_assert_eq(pool_count_survivors(&pool), in_chain + 1 + COUNT_OF(memory) / 100);
        pool_dissolve(&pool, &cache, POOL_KEEPS_COUNTED);
    }
    size_t slabs = slab_set_lasting(&cache, false)->slabs;
    cr_assert(slabs > first_round / 2 && slabs < first_round * 3 / 2, "%zu slabs", slabs);
}

Test(pool, purging_keeps_what_is_live_and_loses_no_slot)
{
    static char *memory[3000];
    uint64_t seed = 1;
    grow_long();
    for (size_t size = 8; size < SLOT_ALLOCATION_MAX; size += size / 2) {
        size_t count = min_size(COUNT_OF(memory), MIB / size);
        size_t slabs = 0;
        for (int round = 0; round < 6; round++) {
            for (size_t i = 0; i < count; i++)
                if (!memory[i])
                    memory[i] = memset(take(size), (int)i, size);
            slabs = round ? slabs : pool.slab_set->slabs;
            cr_assert_leq(pool.slab_set->slabs, slabs + 3);
            for (size_t i = 0; i < count; i++) {
                cr_assert(is_filled(memory[i], (int)i, size));
                if (round == 5 || random_below(&seed, 4 + 8000 / size)) {
                    pool_free(&pool, &cache, memory[i]);
                    memory[i] = NULL;
                }
                if (i % (count / 3) == 0)
                    slab_set_trim(pool.slab_set);
            }
            bins_flush(pool.bins, &cache);
            slab_set_trim(pool.slab_set);
        }
    }
}

struct seen {
    const void *wanted;
    size_t as_root, as_survivor;
};

static void see_root(const void *start, size_t size, void *data)
{
    struct seen *seen = data;
    seen->as_root += (uintptr_t)seen->wanted - (uintptr_t)start < size;
}

static void see_survivor(void *allocation, size_t size, uint32_t tag, void *data)
{
    struct seen *seen = data;
    seen->as_survivor += seen->wanted == allocation && size >= 100 && tag == 0;
}

static void assert_census(const void *allocation, size_t as_root, size_t as_survivor)
{
    struct seen seen = {allocation, 0, 0};
    census_take(&(struct census){.root = see_root, .survivor = see_survivor, .data = &seen});
    cr_assert(seen.as_root == as_root && seen.as_survivor == as_survivor);
}

Test(pool, a_census_tells_roots_from_survivors_and_from_free_memory)
{
    pool.disposable = false;
    char *chained = take(100), *large = take(MIB);
    grow_long();
    char *all[] = {chained, large, take(100)};
    char *lasting = lasting_alloc(&cache, &(struct alloc_spec){.size = 100, .alignment = 16});
    assert_census(lasting, 0, 1);
    for (size_t i = 0; i < COUNT_OF(all); i++)
        assert_census(all[i], 1, 0);
    pool_dissolve(&pool, &cache, POOL_KEEPS_COUNTED);
    for (size_t i = 0; i < COUNT_OF(all); i++) {
        assert_census(all[i], 0, 1);
        census_free(&cache, all[i]);
        assert_census(all[i], 0, 0);
    }
}

Test(pool, the_newest_allocation_grows_where_it_lies)
{
    char *older = take(100), *newest = take(100);
    cr_assert(pool_resize(&pool, &cache, newest, 1000) && pool_usable_size(newest) >= 1000);
    cr_assert_not(pool_resize(&pool, &cache, older, 1000));
    cr_assert_not(pool_resize(NULL, &cache, newest, 2000));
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
    struct pool_remains remains = pool_dissolve(&pool, &cache, POOL_RELEASES);
    cr_assert(count_spans(remains.unused) == 4 && !remains.pinned && !pool_holds_spans(&pool));
}

Test(pool, keeping_pins_a_span_until_its_last_survivor_goes)
{
    char *first = take(100), *second = take(100);
    take_explicit(100), take_explicit(MIB);
    struct pool_remains remains = pool_dissolve(&pool, &cache, POOL_KEEPS);
    cr_assert(count_spans(remains.unused) == 2 && count_spans(remains.pinned) == 1);

    span_unpin(remains.pinned, &cache);
    pool_free(NULL, &cache, first);
    cr_assert_eq(cached_units(), 0);
    pool_free(NULL, &cache, second);
    cr_assert_eq(cached_units(), 1);
}

Test(pool, the_cache_is_capped)
{
    char *memory[3 * CACHE_CAPACITY];
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        memory[i] = take(UNIT_SIZE / 2);
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        pool_free(&pool, &cache, memory[i]);
    cr_assert_eq(cached_units(), CACHE_CAPACITY);
}

Test(pool, the_validator_sees_a_count_that_fell_too_far, .signal = SIGABRT)
{
    span_of(take(100))->live -= ALLOCATION_ALIGNMENT;
    validate_pool(&pool, &cache);
}

Test(pool, the_validator_sees_a_slot_that_is_both_free_and_in_use, .signal = SIGABRT)
{
    char *slot = lasting_alloc(&cache, &(struct alloc_spec){.size = 100, .alignment = 16});
    slots_give((struct slot *)slot, 1, &cache);
    validate_pool(&pool, &cache);
}

Test(arena, a_run_cannot_be_given_twice, .signal = SIGABRT)
{
    void *run = arena_take(&(struct run_spec){.units = 1});
    arena_give(run, 1);
    arena_give(run, 1);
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

        runs[i].units = 1 + random_below(&seed, step % 1000 < 500 ? 60 : 3);
        if (step % 100 == 0)
            arena_trim(step % 200);
        struct run_spec spec = {.units = runs[i].units, .dense = step % 3};
        runs[i].start = arena_take(&spec);
        for (size_t unit = 0; unit < runs[i].units; unit++) {
            char *first = runs[i].start + unit * UNIT_SIZE;
            cr_assert(arena_holds(first) && (uintptr_t)first % UNIT_SIZE == 0);
            cr_assert(!spec.zeroed || *first == 0);
            *first = (char)(i + 1);
        }
    }
    cr_assert_not(arena_holds(&seed));
}

Test(arena, the_lowest_run_is_found_as_a_plain_search_finds_it)
{
    enum {
        UNITS = 20000
    };
    static struct run_set set;
    static bool member[UNITS];
    uint64_t seed = 2;
    for (int step = 0; step < 15000; step++) {
        size_t units = 1 + random_below(&seed, step % 2 ? 5 : 200);
        size_t first = random_below(&seed, min_size(UNITS - 200, 10 + 2 * step));
        cr_assert(runs_reserve(&set, first + units));
        bool joins = random_below(&seed, 2);
        memset(&member[first], joins, units);
        runs_change(&set, first, units, joins);
        /* Changes pile up between searches. */
        if (random_below(&seed, 3))
            continue;

        size_t wanted = 1 + random_below(&seed, step % 3 ? 70 : 400), end = 0;
        for (size_t length = 0; end <= UNITS && length < wanted; end++)
            length = end < UNITS && member[end] ? length + 1 : 0;
        cr_assert_eq(runs_find(&set, wanted), end > UNITS ? RUN_NOT_FOUND : end - wanted);
    }
}
