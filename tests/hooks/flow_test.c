/* Control flow through a hooked function: other exits than return, coroutines and signals. */
#include <sys/resource.h>

#include "hooked.h"

enum {
    EXITS = 10000,         /* as in exits.cpp */
    COROUTINE_CALLS = 1200 /* as in coroutines.c */
};

/* The program itself checks that the scope has closed, that survivors live, and its memory. */
static void assert_leaves(const char *build, const char *way)
{
    FOR_EACH (policy, LIST("POOLSCOPE_POLICY=keep", RELEASE)) {
        struct run_result result = run_like_plain(LIST(program(build), way),
                                                  LIST(AROUND("outer,handler,overwriter"), policy));
        assert_contains(result.out, format("caught=%d ", EXITS));
        assert_contains(result.err, format("cleaned=%d\n", EXITS));
        cr_assert_geq(quiet_stats(result).scopes, 3 * EXITS);
    }
}

Test(exits, throw)
{
    assert_leaves("exits", "throw");
}

Test(exits, throw_with_the_runtime_linked_in)
{
    assert_leaves("exits_fortified", "throw");
}

Test(exits, pthread_exit)
{
    assert_leaves("exits", "pthread_exit");
}

Test(exits, cancellation)
{
    assert_leaves("exits", "cancel");
}

Test(exits, longjmp)
{
    assert_leaves("exits", "longjmp");
    assert_leaves("exits_fortified", "longjmp");
}

Test(exits, longjmp_from_a_signal_handler)
{
    assert_leaves("exits", "signal");
}

Test(exits, longjmp_within_the_call_leaves_the_scope_open)
{
    cr_assert_str_eq(run_hooked(LIST(program("calls"), "jump"), LIST(AROUND("jumps_inside"))).out,
                     "landed[jumps_inside] ");
}

Test(exits, fork_returns_twice)
{
    cr_assert_str_eq(run_hooked(LIST(program("calls"), "fork"), LIST(AROUND("forks"))).out,
                     "child[forks] main[] parent[forks] main[] ");
}

Test(exits, backtrace_passes_the_hook)
{
    struct run_result result =
        run_hooked(LIST(program("calls"), "backtrace"), LIST(AROUND("sees_frame")));
    cr_assert_str_eq(result.out, "complete\n");
    assert_scopes(result, 1);
}

static void assert_coroutines_run(const char *switcher, const char *stacks)
{
    FOR_EACH (resumer, LIST("main", "thread", "hooked")) {
        const char *const *argv = LIST(program("coroutines"), switcher, stacks, resumer);
        const char *hook = AROUND("handler,scheduler");
        cr_assert_gt(quiet_stats(run_like_plain(argv, LIST(hook))).pooled, 0, "%s", spell(argv));
        const char *said = run_like_plain(argv, LIST(hook, RELEASE)).err;
        cr_assert_leq(count_occurrences(said, "coroutine"), 1, "%s", said);
        assert_scopes(run_like_plain(argv, LIST(EACH("handler"))), COROUTINE_CALLS);
    }
}

Test(coroutines, ucontext)
{
    assert_coroutines_run("ucontext", "heap");
}

Test(coroutines, ucontext_on_part_of_the_main_stack)
{
    assert_coroutines_run("ucontext", "main");
}

Test(coroutines, ucontext_on_one_copied_stack)
{
    assert_coroutines_run("ucontext", "shared");
}

Test(coroutines, unseen_switch)
{
    assert_coroutines_run("assembly", "heap");
}

Test(coroutines, unseen_switch_on_part_of_the_main_stack)
{
    assert_coroutines_run("assembly", "main");
}

Test(coroutines, unseen_switch_on_one_copied_stack)
{
    assert_coroutines_run("assembly", "shared");
}

/* libc then takes the main stack to reach down to the heap, which grows into that range. */
Test(coroutines, unseen_switch_with_no_limit_on_the_stack)
{
    struct rlimit none = {RLIM_INFINITY, RLIM_INFINITY};
    if (setrlimit(RLIMIT_STACK, &none) != 0)
        cr_skip_test("the stack's limit cannot be lifted");
    struct run_result result =
        run_like_plain(LIST(program("fiber")), LIST(AROUND("handler"), RELEASE));
    cr_assert_eq(parse_stats(result.err).pooled, 1);
}

Test(coroutines, recursion_after_a_switch_releases_nothing_live)
{
    run_hooked(LIST(program("calls"), "switch_then_recurse"), LIST(AROUND("switches"), RELEASE));
}

static void assert_handlers_may_write(const char *const *env)
{
    FOR_EACH (stack, LIST("own", "alternate")) {
        struct run_result result = run_hooked(LIST(program("signals"), stack), env);
        cr_assert_str_eq(result.out, "handled=10000\n");
        cr_assert_gt(quiet_stats(result).scopes, 0);
    }
}

Test(signals, around_write)
{
    assert_handlers_may_write(LIST(AROUND("write")));
}

Test(signals, each_write)
{
    assert_handlers_may_write(LIST(EACH("write")));
}

Test(signals, write_inside_another_scope)
{
    assert_handlers_may_write(LIST(AROUND("churn,write")));
    assert_handlers_may_write(LIST(AROUND("churn"), EACH("write")));
    assert_handlers_may_write(LIST(EACH("churn"), AROUND("write")));
}

Test(signals, profiled)
{
    assert_handlers_may_write(LIST(AROUND("churn,write"), PROFILED));
    assert_handlers_may_write(LIST(EACH("write"), PROFILED));
}

static void assert_survives_stepping(const char *action, const char *stack, const char *const *env)
{
    struct run_result result = run_hooked(LIST(program("stepping"), action, stack), env);
    cr_assert_str_eq(result.out, "done\n");
    cr_assert_gt(quiet_stats(result).scopes, 0);
}

Test(every_instruction, handler_calls_an_around_function)
{
    assert_survives_stepping("call", "own", LIST(EACH("request"), AROUND("notify")));
}

Test(every_instruction, handler_calls_an_each_function)
{
    assert_survives_stepping("call", "own", LIST(EACH("notify")));
}

Test(every_instruction, handler_runs_on_a_higher_stack)
{
    assert_survives_stepping("call", "above", LIST(AROUND("request,notify")));
}

Test(every_instruction, handler_takes_a_backtrace)
{
    assert_survives_stepping("backtrace", "own", LIST(AROUND("request,notify")));
}
