/* What the suites that every processor shares cannot cover. */
#include <signal.h>
#include <string.h>

#include "hooked.h"

enum {
    CALLS = 8 /* of each function in entries.S and abi.c */
};

#define BUILDS LIST("entries_pie", "entries_fixed", "entries_guarded", "entries_far")

#define MOVABLE                                                                                   \
    LIST("starts_plainly", "starts_with_pad", "signs_with_a", "signs_with_b", "starts_with_adrp", \
         "starts_with_adr", "loads_word", "loads_double_word", "loads_signed_word",               \
         "loads_single", "loads_double", "loads_vector", "prefetches", "starts_with_cbz",         \
         "starts_with_cbnz", "starts_with_tbz", "starts_with_tbnz", "starts_with_condition",      \
         "calls_directly", "calls_through_register", "returns_through_another_register")

/* A patch of three instructions has no room in these, or would be jumped into. */
#define MOVABLE_IF_NEAR \
    LIST("starts_with_tail_call", "jumps_to_callback", "only_returns", "loops_to_second")

static const char *joined(const char *const *names)
{
    char *list = format("%s", spell(names));
    for (char *space; (space = strchr(list, ' '));)
        *space = space[1] ? ',' : '\0';
    return list;
}

static void assert_all_are_hooked(const char *build, const char *const *functions)
{
    const char *list = joined(functions);
    long calls = CALLS * (long)(count_occurrences(list, ",") + 1);
    assert_scopes(run_like_plain(LIST(program(build)), LIST(AROUND(list))), calls);
    assert_scopes(run_like_plain(LIST(program(build)), LIST(EACH(list))), calls);
    assert_scopes(run_like_plain(LIST(program(build)), LIST(AROUND(list), EACH(list))), 2 * calls);
}

static void assert_refused(const char *build, const char *function, const char *hook)
{
    assert_contains(run_like_plain(LIST(program(build), function), LIST(hook)).err,
                    REFUSAL(function));
}

Test(aarch64, first_instructions_are_moved)
{
    FOR_EACH (build, BUILDS)
        assert_all_are_hooked(
            build, strcmp(build, "entries_far") == 0 ? MOVABLE : concat(MOVABLE, MOVABLE_IF_NEAR));
}

Test(aarch64, a_long_patch_that_does_not_fit_is_refused)
{
    FOR_EACH (function, MOVABLE_IF_NEAR)
        assert_refused("entries_far", function, AROUND(function));
}

Test(aarch64, a_loop_to_the_entry_is_no_call)
{
    FOR_EACH (build, LIST("entries_pie", "entries_guarded")) {
        assert_scopes(run_like_plain(LIST(program(build)), LIST(AROUND("loops_to_entry"))), CALLS);
        assert_refused(build, "loops_to_entry", EACH("loops_to_entry"));
    }
}

Test(aarch64, a_patched_page_stays_guarded)
{
    struct run_result result =
        RUN(.argv = LIST(program("abi"), "miss_the_pad", program("libguarded.so")), .preload = true,
            .env = LIST(AROUND("only_returns"), "QEMU_CPU=max,pauth-impdef=on"));
    cr_assert_str_eq(result.out, "landed\n");
    assert_lacks(result.err, "poolscope: ");
    cr_assert_eq(result.signal, SIGILL);
}

Test(aarch64, arguments_and_results_pass_through)
{
    const char *list = "on_stack,variadic,indirect_result,homogeneous,integer_pair,vector";
    FOR_EACH (hook, LIST(AROUND(list), EACH(list)))
        FOR_EACH (mode, LIST(RELEASE, PROFILED))
            assert_scopes(run_like_plain(LIST(program("abi"), "values"), LIST(hook, mode)),
                          6L * CALLS);
}

Test(aarch64, a_resolver_is_told_the_capabilities)
{
    assert_scopes(run_like_plain(LIST(program("abi"), "resolver"), LIST(AROUND("chosen"))), 1);
}

/* The hooks suite's own cases start thousands of threads, and qemu keeps memory for each. */
Test(aarch64, unwinding_ends_the_scopes_of_tail_calls)
{
    FOR_EACH (way, LIST("throw", "pthread_exit", "cancel")) {
        struct run_result result =
            run_hooked(LIST(program("tail"), way), LIST(AROUND("first,second,third"), RELEASE));
        cr_assert_str_eq(result.out, "inside[third] outside[]\n");
    }
}

Test(aarch64, coroutines_yield_inside_a_call)
{
    FOR_EACH (switcher, LIST("ucontext", "assembly"))
        FOR_EACH (stacks, LIST("heap", "shared")) {
            const char *const *argv = LIST(program("coroutines"), switcher, stacks, "hooked");
            struct run_result result =
                run_like_plain(argv, LIST(AROUND("handler,scheduler"), RELEASE));
            cr_assert_gt(parse_stats(result.err).pooled, 0);
        }
}
