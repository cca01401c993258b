/* Patching a function's entry: first instructions, registers and arguments. */
#include <string.h>

#include "hooked.h"

enum {
    CALLS = 8 /* of each function in entries.cpp and arguments.c */
};

#define BUILDS LIST("entries_pie", "entries_fixed", "entries_shared")

#define MOVABLE                                                                                 \
    LIST("starts_with_endbr", "starts_with_relative_load", "starts_with_relative_address",      \
         "starts_with_relative_store", "starts_with_relative_vector", "starts_with_short_jump", \
         "starts_with_short_branch", "starts_with_near_branch", "starts_with_tail_call",        \
         "starts_with_jump_through_slot", "starts_with_call", "starts_with_throwing_call")

Test(entry, first_instructions_are_moved)
{
    FOR_EACH (build, BUILDS) {
        FOR_EACH (function, MOVABLE) {
            assert_scopes(run_like_plain(LIST(program(build)), LIST(AROUND(function))), CALLS);
            assert_scopes(run_like_plain(LIST(program(build)), LIST(EACH(function))), CALLS);
        }
    }
}

static void assert_works_or_is_refused(const char *build, const char *function, const char *hook)
{
    struct run_result result = run_like_plain(LIST(program(build)), LIST(hook));
    const char *refusal = strstr(result.err, REFUSAL(function));
    if (!refusal) {
        cr_assert_geq(quiet_stats(result).scopes, CALLS, "%s in %s", hook, build);
        return;
    }
    cr_assert_gt(strcspn(refusal, "\n"), strlen(REFUSAL(function)), "no reason: %s", refusal);
    cr_assert_eq(count_occurrences(result.err, "cannot hook"), 1, "%s", result.err);
    cr_assert_eq(parse_stats(result.err).scopes, 0);
    run_like_plain(LIST(program(build), function), LIST(hook)); /* its bytes are untouched */
}

static void assert_all_work_or_are_refused(const char *const *functions)
{
    FOR_EACH (build, BUILDS) {
        FOR_EACH (function, functions) {
            assert_works_or_is_refused(build, function, AROUND(function));
            assert_works_or_is_refused(build, function, EACH(function));
        }
    }
}

Test(entry, awkward_instructions)
{
    assert_all_work_or_are_refused(LIST("calls_through_slot", "calls_through_register",
                                        "calls_through_stack", "reads_its_own_address",
                                        "branches_on_count"));
}

Test(entry, shorter_than_the_patch)
{
    assert_all_work_or_are_refused(LIST("short_before_padding", "short_before_neighbour",
                                        "short_before_nops", "falls_through"));
}

Test(entry, own_branch_lands_in_the_patch)
{
    assert_all_work_or_are_refused(
        LIST("loops_into_patch", "loops_from_afar", "branches_within_patch"));
}

Test(entry, outside_branch_lands_in_the_patch)
{
    assert_all_work_or_are_refused(LIST("entered_by_sibling", "resumed_by_cold_part"));
}

static void assert_registers_survive(const char *work, const char *const *env)
{
    /* glibc's AVX2 string functions clear other registers than its AVX-512 ones use. */
    FOR_EACH (tunables, LIST("GLIBC_TUNABLES", "GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX512VL")) {
        FOR_EACH (hook, LIST(AROUND("probed"), EACH("probed"))) {
            struct run_result result =
                run_hooked(LIST(program("registers"), work), concat(LIST(hook, tunables), env));
            cr_assert_str_eq(result.out, "intact\n");
            cr_assert_gt(quiet_stats(result).scopes, 0);
        }
    }
}

Test(registers, empty_scope)
{
    assert_registers_survive("nothing", NULL);
}

Test(registers, emptied_blocks_and_large_allocations)
{
    assert_registers_survive("free", NULL);
}

Test(registers, kept_survivors)
{
    assert_registers_survive("survive", NULL);
}

Test(registers, released_survivors)
{
    assert_registers_survive("leak", LIST(RELEASE));
}

Test(registers, cleanups)
{
    assert_registers_survive("cleanup", NULL);
}

Test(registers, profiled)
{
    FOR_EACH (work, LIST("nothing", "leak"))
        assert_registers_survive(work, LIST(RELEASE, PROFILED));
}

Test(registers, checked)
{
    assert_registers_survive("leak", LIST(RELEASE, "POOLSCOPE_CHECK=1"));
}

static void assert_bits_identical(const char *function)
{
    const char *const *argv = LIST(program("arguments"));
    FOR_EACH (hook, LIST(AROUND(function), EACH(function))) {
        assert_scopes(run_like_plain(argv, LIST(hook)), CALLS);
        assert_scopes(run_like_plain(argv, LIST(hook, PROFILED)), CALLS);
    }
}

Test(arguments, stack_and_variadic)
{
    assert_bits_identical("on_stack");
    assert_bits_identical("variadic");
}

Test(arguments, floating_point)
{
    FOR_EACH (function, LIST("doubles", "long_double", "complex_pair"))
        assert_bits_identical(function);
}

Test(arguments, structs)
{
    FOR_EACH (function, LIST("integer_pair", "small_struct", "large_struct"))
        assert_bits_identical(function);
}

Test(arguments, vectors)
{
    if (!__builtin_cpu_supports("avx"))
        cr_skip_test("the processor has no AVX");
    assert_bits_identical("avx");
    if (__builtin_cpu_supports("avx512f"))
        assert_bits_identical("avx512");
}

Test(arguments, caller_built_with_ipa_ra)
{
    assert_bits_identical("thrifty");
}
