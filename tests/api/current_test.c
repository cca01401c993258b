/* The current scope: enter, leave, pause and resume. */
#include "api.h"

Test(current, leave_restores_the_previous_scope)
{
    pool_scope *outer = pool_scope_begin("outer");
    pool_scope *inner = pool_scope_begin("inner");
    char *memory = pooled(SMALL, 1);
    pool_scope_leave(inner);
    cr_assert_eq(pool_scope_current(), outer);
    pooled(SMALL, 2);
    cr_assert_eq(stats_of(inner).pooled, 1);

    pool_scope_end(outer);
    overwrite_pools();
    cr_assert(is_filled(memory, 1, SMALL));
    pool_scope_end(inner);
}

Test(current, requests_interleave_and_end_in_any_order)
{
    enum {
        REQUESTS = 7,
        TURNS = 1000
    };
    pool_scope *scopes[REQUESTS];
    static char *memory[REQUESTS][TURNS];
    for (int i = 0; i < REQUESTS; i++)
        scopes[i] = pool_scope_create(NULL);
    for (int turn = 0; turn < TURNS; turn++) {
        for (int i = 0; i < REQUESTS; i++) {
            pool_scope_enter(scopes[i]);
            memory[i][turn] = filled(SMALL, i);
            pool_scope_leave(scopes[i]);
        }
    }
    for (int step = 0; step < REQUESTS; step++) {
        int i = step * 3 % REQUESTS;
        cr_assert_eq(stats_of(scopes[i]).pooled, TURNS);
        for (int turn = 0; turn < TURNS; turn++)
            cr_assert(is_filled(memory[i][turn], i, SMALL));
        pool_scope_end(scopes[i]);
        overwrite_pools();
    }
}

static void *take_a_turn(void *scope)
{
    CHECK(!pool_scope_current());
    pool_scope_enter(scope);
    char *memory = pooled(SMALL, 2);
    pool_scope_leave(scope);
    return memory;
}

static void *end_scope(void *scope)
{
    pool_scope_end(scope);
    return NULL;
}

Test(current, a_scope_moves_between_threads)
{
    pool_scope *scope = pool_scope_begin("request");
    pool_scope_on_end(scope, note, "a");
    char *first = pooled(SMALL, 1);
    pool_scope_leave(scope);
    char *second = on_another_thread(take_a_turn, scope);
    cr_assert_str_eq(notes, "");

    overwrite_pools();
    pool_scope_enter(scope);
    cr_assert(is_filled(first, 1, SMALL) && is_filled(second, 2, SMALL));
    free(second);
    pool_scope_leave(scope);
    on_another_thread(end_scope, scope);
    cr_assert_str_eq(notes, "a");
}

static void *allocate_outside(void *unused)
{
    (void)unused;
    CHECK(!pool_scope_current());
    return filled(SMALL, 1);
}

Test(current, a_new_thread_starts_outside_any_scope)
{
    pool_scope *scope = pool_scope_begin("request");
    char *memory = on_another_thread(allocate_outside, NULL);
    pool_scope_end(scope);
    overwrite_pools();
    cr_assert(is_filled(memory, 1, SMALL));
    free(memory);
}

Test(current, pause_sends_malloc_to_the_heap_and_nests)
{
    pool_scope *scope = pool_scope_begin("request");
    pool_scope_pause();
    pool_scope_pause();
    char *first = filled(SMALL, 1);
    pool_scope_resume();
    char *second = filled(LARGE, 2);
    cr_assert_eq(pool_scope_current(), scope);
    pool_scope_resume();
    cr_assert(stats_of(scope).pooled == 0 && stats_of(scope).bypassed == 2);
    pooled(SMALL, 3);

    pool_scope_end(scope);
    overwrite_pools();
    cr_assert(is_filled(first, 1, SMALL) && is_filled(second, 2, LARGE));
    free(first);
    free(second);
}

Test(current, pause_holds_in_a_scope_begun_after_it)
{
    pool_scope_pause();
    pool_scope *scope = pool_scope_begin("request");
    free(filled(SMALL, 1));
    cr_assert_eq(stats_of(scope).pooled, 0);
    pool_scope_resume();
    pooled(SMALL, 1);
}

Test(current, explicit_allocation_and_free_work_while_paused)
{
    pool_scope *scope = pool_scope_begin("request");
    char *memory = pooled(LARGE, 1);
    pool_scope_pause();
    cr_assert_not_null(pool_scope_alloc(scope, SMALL));
    free(memory);
    cr_assert(stats_of(scope).pooled == 2 && stats_of(scope).large == 0);
    pool_scope_resume();
}

static void *allocate_in_a_scope(void *unused)
{
    POOL_SCOPE(scope, "other");
    pooled(SMALL, 1);
    return unused;
}

Test(current, pause_is_for_one_thread)
{
    pool_scope_pause();
    cr_assert_null(on_another_thread(allocate_in_a_scope, NULL));
    pool_scope_resume();
}

Test(current, a_stray_resume_does_not_cancel_a_later_pause)
{
    capture_log();
    pool_scope *scope = pool_scope_begin("request");
    pool_scope_resume();
    pooled(SMALL, 1);
    pool_scope_pause();
    free(filled(SMALL, 1));
    pool_scope_resume();
    cr_assert_eq(stats_of(scope).pooled, 1);
}
