/* Beginning, ending and resetting scopes, and what becomes of survivors. */
#include "api.h"

Test(lifetime, begin_enters_and_end_leaves)
{
    cr_assert_null(pool_scope_current());
    pool_scope *scope = pool_scope_begin("request");
    cr_assert(scope && pool_scope_current() == scope);
    pooled(SMALL, 1);
    pooled(LARGE, 1);
    pool_scope_end(scope);
    cr_assert_null(pool_scope_current());
}

Test(lifetime, create_does_not_enter)
{
    pool_scope *scope = pool_scope_create(NULL);
    cr_assert(scope && !pool_scope_current());
    free(filled(SMALL, 1));
    cr_assert_eq(stats_of(scope).pooled, 0);
    pool_scope_end(scope);
}

Test(lifetime, ending_a_scope_that_is_not_entered_leaves_the_current_one)
{
    pool_scope *plain = pool_scope_create(NULL);
    pool_scope *current = pool_scope_begin("current");
    char *memory = pooled(SMALL, 1);
    pool_scope_end(plain);
    cr_assert_eq(pool_scope_current(), current);
    overwrite_pools();
    cr_assert(is_filled(memory, 1, SMALL));
}

Test(lifetime, a_scope_created_inside_another_outlives_it)
{
    pool_scope *outer = pool_scope_begin("outer");
    pool_scope *plain = pool_scope_create(&(pool_scope_options){.name = "plain"});
    char *text = pool_scope_strdup(plain, "text");
    char *large = memset(pool_scope_alloc(plain, LARGE), 1, LARGE);
    pool_scope_on_end(plain, note, "a");
    pool_scope_end(outer);
    overwrite_pools();
    cr_assert_str_eq(pool_scope_name(plain), "plain");
    cr_assert(strcmp(text, "text") == 0 && is_filled(large, 1, LARGE));
    pool_scope_end(plain);
    cr_assert_str_eq(notes, "a");
}

Test(lifetime, the_name_is_copied_and_cut)
{
    char name[2 * POOL_SCOPE_NAME_MAX] = "first";
    pool_scope *scope = pool_scope_begin(name);
    memset(name, 'x', sizeof name - 1);
    cr_assert_str_eq(pool_scope_name(scope), "first");
    cr_assert_eq(strlen(pool_scope_name(pool_scope_begin(name))), POOL_SCOPE_NAME_MAX);
    cr_assert_not_null(pool_scope_name(pool_scope_begin(NULL)));
}

Test(lifetime, release_takes_survivors_back)
{
    pool_scope *scope = pool_scope_begin("request");
    char *first = pooled(SMALL, 1);
    pool_scope_end(scope);
    scope = pool_scope_begin("request");
    cr_assert_eq(pooled(SMALL, 2), first);
    pool_scope_end(scope);
}

static void assert_survivors_outlive(pool_scope_policy policy, void (*finish)(pool_scope *))
{
    pool_scope *scope = begin_with(policy);
    char *small = pooled(SMALL, 1), *large = pooled(LARGE, 2);
    pool_scope_on_end(scope, note, "a");
    finish(scope);
    cr_assert_str_eq(notes, "a");
    overwrite_pools();
    cr_assert(is_filled(small, 1, SMALL) && is_filled(large, 2, LARGE));

    /* A survivor that grows in a later scope is not that scope's to release. */
    scope = begin_with(POOL_SCOPE_RELEASE);
    small = realloc(small, 10 * SMALL);
    large = realloc(large, 10 * LARGE);
    pool_scope_end(scope);
    overwrite_pools();
    cr_assert(is_filled(small, 1, SMALL) && is_filled(large, 2, LARGE));
    free(small);
    free(large);
}

Test(lifetime, keep_spares_survivors_at_the_end)
{
    assert_survivors_outlive(POOL_SCOPE_KEEP, pool_scope_end);
}

Test(lifetime, keep_spares_survivors_at_a_reset)
{
    assert_survivors_outlive(POOL_SCOPE_KEEP, pool_scope_reset);
}

Test(lifetime, end_keeping_spares_survivors_of_a_release_scope)
{
    assert_survivors_outlive(POOL_SCOPE_RELEASE, pool_scope_end_keeping);
}

Test(lifetime, export_outlives_every_scope)
{
    pool_scope *outer = pool_scope_begin("outer");
    pool_scope_begin("inner");
    char *copy = pool_scope_export(pooled(SMALL, 1), SMALL);
    pool_scope_end(outer);
    overwrite_pools();
    cr_assert(is_filled(copy, 1, SMALL));
    free(copy);
    free(pool_scope_export("outside", sizeof "outside"));
    assert_fails(!pool_scope_export("", opaque_size(SIZE_MAX)), ENOMEM);
}

Test(lifetime, reset_empties_the_pool_and_stays_entered)
{
    pool_scope *scope = pool_scope_begin("connection");
    size_t held = stats_of(scope).held_bytes;
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < 5000; i++)
            pooled(SMALL, 1);
        pooled(LARGE, 1);
        pool_scope_alloc(scope, LARGE);
        pool_scope_on_end(scope, note, "a");
        pool_scope_reset(scope);

        pool_scope_stats stats = stats_of(scope);
        cr_assert(!stats.pooled && !stats.live_bytes && !stats.large && !stats.cleanups);
        cr_assert_leq(stats.held_bytes, held + 64 * KIB);
        cr_assert_eq(pool_scope_current(), scope);
        cr_assert_str_eq(pool_scope_name(scope), "connection");
    }
    pool_scope_end(scope);
    cr_assert_str_eq(notes, "aaa");
}

Test(lifetime, an_inner_scope_releases_only_its_own)
{
    pool_scope *outer = pool_scope_begin("outer");
    char *kept = pooled(SMALL, 1), *grown = pooled(SMALL, 2), *freed = pooled(SMALL, 3);
    pool_scope *inner = pool_scope_begin("inner");
    pooled(SMALL, 4);
    grown = realloc(grown, 10 * SMALL);
    free(freed);
    pool_scope_end(inner);
    cr_assert_eq(pool_scope_current(), outer);
    overwrite_pools();
    cr_assert(is_filled(kept, 1, SMALL) && is_filled(grown, 2, SMALL));
}

Test(lifetime, an_outer_end_ends_the_inner_ones_first)
{
    pool_scope *base = pool_scope_begin("base");
    pool_scope *outer = pool_scope_begin("outer");
    pool_scope_on_end(pool_scope_begin("middle"), note, "m");
    pool_scope_on_end(pool_scope_begin("inner"), note, "i");
    pool_scope_on_end(outer, note, "o");
    pool_scope_end(outer);
    cr_assert_str_eq(notes, "imo");
    cr_assert_eq(pool_scope_current(), base);
}

static void *exit_inside_scopes(void *by_pthread_exit)
{
    pool_scope_on_end(pool_scope_begin("outer"), note, "o");
    pool_scope_on_end(pool_scope_begin("inner"), note, "i");
    if (by_pthread_exit)
        pthread_exit(NULL);
    return NULL;
}

Test(lifetime, a_thread_that_exits_ends_its_scopes)
{
    on_another_thread(exit_inside_scopes, NULL);
    on_another_thread(exit_inside_scopes, "yes");
    cr_assert_str_eq(notes, "ioio");
}

static int return_from_a_block(void)
{
    POOL_SCOPE(scope, "block");
    pool_scope_on_end(scope, note, "a");
    return pool_scope_current() == scope;
}

Test(lifetime, the_macro_ends_the_scope_with_its_block)
{
    cr_assert(return_from_a_block());
    cr_assert_str_eq(notes, "a");
    cr_assert_null(pool_scope_current());
}

Test(lifetime, a_null_scope_is_ignored_or_invalid)
{
    pool_scope *scope = pool_scope_begin("current");
    errno = EDOM;
    pool_scope_end(NULL);
    pool_scope_end_keeping(NULL);
    pool_scope_reset(NULL);
    pool_scope_enter(NULL);
    pool_scope_leave(NULL);
    cr_assert(pool_scope_current() == scope && errno == EDOM);

    assert_fails(!pool_scope_name(NULL), EINVAL);
    assert_fails(pool_scope_get_stats(NULL, &(pool_scope_stats){0}) == -1, EINVAL);
    assert_fails(!pool_scope_alloc(NULL, 1), EINVAL);
    assert_fails(!pool_scope_alloc_unaligned(NULL, 1), EINVAL);
    assert_fails(!pool_scope_alloc_aligned(NULL, 64, 1), EINVAL);
    assert_fails(!pool_scope_calloc(NULL, 1, 1), EINVAL);
    assert_fails(!pool_scope_strdup(NULL, "a"), EINVAL);
    assert_fails(!pool_scope_strndup(NULL, "a", 1), EINVAL);
    assert_fails(!pool_scope_printf(NULL, "a"), EINVAL);
    assert_fails(pool_scope_free(NULL, pool_scope_alloc(scope, LARGE)) == -1, EINVAL);
    assert_fails(pool_scope_on_end(NULL, note, "a") == -1, EINVAL);
    assert_fails(!pool_scope_on_end_alloc(NULL, note, 1), EINVAL);
    assert_fails(pool_scope_cancel(NULL, note, "a") == -1, EINVAL);
    assert_fails(pool_scope_run_now(NULL, note, "a") == -1, EINVAL);
    assert_fails(pool_scope_close_on_end(NULL, 0) == -1, EINVAL);
    assert_fails(pool_scope_delete_on_end(NULL, -1, temp_path("file")) == -1, EINVAL);
    assert_fails(pool_scope_close_now(NULL, 0) == -1, EINVAL);
    assert_fails(pool_scope_cancel_close(NULL, 0) == -1, EINVAL);
}

static void spoil_errno(void *unused)
{
    (void)unused;
    errno = EIO;
}

Test(lifetime, success_leaves_errno_alone)
{
    errno = EDOM;
    pool_scope *scope = pool_scope_begin("request");
    pool_scope_leave(scope);
    pool_scope_enter(scope);
    pool_scope_pause();
    pool_scope_resume();
    pool_scope_free(scope, pool_scope_alloc(scope, 64 * MIB));
    pool_scope_printf(scope, "%d", 1);
    pool_scope_on_end(scope, spoil_errno, NULL);
    pool_scope_reset(scope);
    cr_assert_eq(errno, EDOM);
    pool_scope_on_end(scope, spoil_errno, NULL);
    pool_scope_alloc(scope, 64 * MIB);
    pool_scope_end(scope);
    cr_assert_eq(errno, EDOM);
}
