/* A scope's options and statistics, and the log. */
#include <sys/stat.h>

#include "api.h"

Test(options, every_block_size_serves_every_size)
{
    static const size_t block_sizes[] = {256, 257, 1000, 4096, 16384, 65536, 100000, 1024 * MIB};
    for (size_t i = 0; i < COUNT_OF(block_sizes); i++) {
        pool_scope *scope = pool_scope_create(&(pool_scope_options){.block_size = block_sizes[i]});
        cr_assert(scope, "block size %zu", block_sizes[i]);
        pool_scope_enter(scope);
        char *explicit[300], *implicit[300];
        for (size_t n = 0; n < COUNT_OF(explicit); n++) {
            explicit[n] = memset(pool_scope_alloc(scope, n * n), (int)n, n * n);
            implicit[n] = pooled(n * n, (int)~n);
        }
        for (size_t n = 0; n < COUNT_OF(explicit); n++)
            cr_assert(is_filled(explicit[n], n, n * n) && is_filled(implicit[n], ~n, n * n));
        pool_scope_end(scope);
    }
}

static size_t held_for_one_allocation(size_t block_size)
{
    pool_scope *scope = pool_scope_create(&(pool_scope_options){.block_size = block_size});
    pool_scope_alloc(scope, 2 * KIB);
    return stats_of(scope).held_bytes;
}

Test(options, the_block_size_sets_what_a_pool_holds)
{
    cr_assert_lt(held_for_one_allocation(4096), held_for_one_allocation(65536));
    cr_assert_eq(held_for_one_allocation(0), held_for_one_allocation(65536));
    cr_assert_eq(held_for_one_allocation(MIB), held_for_one_allocation(65536));
}

static void assert_refused(pool_scope_options options, const char *field)
{
    const char *log = capture_log();
    assert_fails(!pool_scope_create(&options), EINVAL);
    assert_contains(log, field);
}

Test(options, a_block_size_too_small_is_named)
{
    assert_refused((pool_scope_options){.block_size = 255}, "block_size");
}

Test(options, a_block_size_too_big_is_named)
{
    assert_refused((pool_scope_options){.block_size = 1024 * MIB + 1}, "block_size");
}

Test(options, an_unknown_policy_is_named)
{
    assert_refused((pool_scope_options){.policy = (pool_scope_policy)99}, "policy");
}

Test(options, a_field_from_a_later_version_is_named)
{
    assert_refused((pool_scope_options){.reserved[7] = 1}, "reserved");
}

enum {
    LIMIT = 300000
};

static pool_scope *begin_limited(pool_scope_policy policy)
{
    pool_scope *scope = pool_scope_create(&(pool_scope_options){.limit = LIMIT, .policy = policy});
    pool_scope_enter(scope);
    return scope;
}

Test(limit, shrinking_needs_no_room)
{
    pool_scope *scope = begin_limited(POOL_SCOPE_RELEASE);
    char *shrunk = realloc(memset(opaque(malloc(LIMIT - LIMIT / 8)), 1, LIMIT / 4), LIMIT / 4);
    bool intact = shrunk && is_filled(shrunk, 1, LIMIT / 4);
    bool room_again = opaque(malloc(LIMIT / 2)); // NOLINT(clang-analyzer-unix.Malloc): released
    pool_scope_end(scope);
    cr_assert(intact && room_again);
}

static void *explicit_alloc(size_t size)
{
    return pool_scope_alloc(pool_scope_current(), size);
}

static void assert_limit_holds(void *(*allocate)(size_t), size_t size)
{
    for (pool_scope_policy policy = POOL_SCOPE_RELEASE; policy <= POOL_SCOPE_KEEP; policy++) {
        pool_scope *scope = begin_limited(policy);
        char *first = memset(allocate(size), 1, size);
        size_t total = size;
        while (total <= LIMIT && allocate(size))
            total += size;
        assert_fails(!allocate(size), ENOMEM);
        cr_assert(total > LIMIT / 2 && total <= LIMIT, "%zu bytes in sizes of %zu", total, size);
        cr_assert(stats_of(scope).live_bytes <= LIMIT && is_filled(first, 1, size));
        pool_scope_reset(scope);
        cr_assert_not_null(allocate(size));
        pool_scope_end(scope);
    }
}

Test(limit, stops_small_mallocs)
{
    assert_limit_holds(malloc, SMALL);
}

Test(limit, stops_large_mallocs)
{
    assert_limit_holds(malloc, LARGE);
}

Test(limit, stops_explicit_allocations)
{
    assert_limit_holds(explicit_alloc, SMALL);
    assert_limit_holds(explicit_alloc, LARGE);
}

Test(limit, stops_a_malloc_too_big_for_keep_to_pool)
{
    begin_limited(POOL_SCOPE_KEEP);
    assert_fails(!malloc(64 * MIB), ENOMEM);
}

Test(limit, counts_only_what_is_live)
{
    begin_limited(POOL_SCOPE_RELEASE);
    char *window[8] = {0};
    for (size_t i = 0; i < 20000; i++) {
        free(window[i % COUNT_OF(window)]);
        window[i % COUNT_OF(window)] = filled(i % 100 ? SMALL : LARGE, 1);
    }
    cr_assert_eq(stats_of(pool_scope_current()).pooled, 20000);
}

Test(limit, stops_realloc_with_the_allocation_intact)
{
    begin_limited(POOL_SCOPE_RELEASE);
    char *small = pooled(SMALL, 1), *large = pooled(LARGE, 2);
    assert_fails(!realloc(opaque(small), LIMIT), ENOMEM);
    assert_fails(!realloc(opaque(large), LIMIT + 1), ENOMEM);
    cr_assert(is_filled(small, 1, SMALL) && is_filled(large, 2, LARGE));
}

Test(limit, spares_the_heap)
{
    pool_scope *scope = begin_limited(POOL_SCOPE_RELEASE);
    pool_scope_pause();
    free(filled(2 * LIMIT, 1));
    pool_scope_resume();
    cr_assert_eq(stats_of(scope).bypassed, 1);
}

Test(stats, follow_the_pool)
{
    pool_scope *scope = pool_scope_begin("request");
    pool_scope_stats stats = stats_of(scope);
    cr_assert(!stats.pooled && !stats.bypassed && !stats.live_bytes && !stats.large);

    char *memory[2000];
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        memory[i] = filled(i ? SMALL : LARGE, 1);
    size_t asked = LARGE + (COUNT_OF(memory) - 1) * SMALL;
    stats = stats_of(scope);
    cr_assert(stats.pooled == COUNT_OF(memory) && stats.large == 1 && stats.blocks == 4);
    cr_assert(stats.live_bytes >= asked && stats.live_bytes < asked + asked / 4);
    cr_assert_geq(stats.held_bytes, stats.live_bytes);

    for (size_t i = 0; i < COUNT_OF(memory); i++)
        free(memory[i]);
    stats = stats_of(scope);
    cr_assert(stats.pooled == COUNT_OF(memory) && stats.large == 0 && stats.live_bytes == 0);
}

Test(stats, room_for_later_fields_is_zeroed)
{
    pool_scope_stats stats;
    memset(&stats, 1, sizeof stats);
    cr_assert_eq(pool_scope_get_stats(pool_scope_create(NULL), &stats), 0);
    cr_assert(is_filled(stats.reserved, 0, sizeof stats.reserved));
}

static void copy_message(const char *message, void *copy)
{
    *(char **)copy = strdup(message);
}

Test(log, the_callback_allocates_from_the_heap)
{
    char *copy = NULL;
    pool_scope_set_log(copy_message, &copy);
    pool_scope *scope = pool_scope_begin("request");
    pool_scope_create(&(pool_scope_options){.block_size = 1});
    cr_assert_eq(stats_of(scope).pooled, 0);
    pool_scope_end(scope);
    overwrite_pools();
    assert_contains(copy, "block_size");
    free(copy);
}

Test(log, null_restores_standard_error)
{
    const char *path = temp_path("stderr");
    dup2(creat(path, S_IRUSR | S_IWUSR), STDERR_FILENO);
    const char *log = capture_log();
    pool_scope_create(&(pool_scope_options){.block_size = 1});
    pool_scope_set_log(NULL, NULL);
    pool_scope_create(&(pool_scope_options){.policy = (pool_scope_policy)99});

    const char *err = read_file(path, NULL);
    cr_assert(strstr(err, "poolscope: ") == err && count_occurrences(err, "\n") == 1, "%s", err);
    assert_contains(err, "policy");
    assert_lacks(log, "policy");
}
