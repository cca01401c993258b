/* POOL_SCOPE_WEAK and the C++ guards. */
#include <stdio.h>

#include "poolscope.h"
#include "support.h"

static void assert_weak_works(const char *program)
{
    const char *const *argv = LIST(built_path(program));
    struct run_result alone = RUN(.argv = argv, .env = LIST("POOLSCOPE_STATS=1"));
    assert_success(alone);
    cr_assert_str_eq(alone.out, "0\n");
    cr_assert_str_empty(alone.err);

    struct run_result loaded = RUN(.argv = argv, .env = LIST("POOLSCOPE_STATS=1"), .preload = true);
    assert_success(loaded);
    cr_assert_str_eq(loaded.out, "3\n");
    assert_contains(loaded.err, "scopes=3 pooled=3 bypassed=1 ");
}

Test(weak, in_a_position_independent_program)
{
    assert_weak_works("tests/api/weak_pie");
}

Test(weak, in_a_fixed_address_program)
{
    assert_weak_works("tests/api/weak_fixed");
}

Test(weak, guards_do_nothing_without_the_library)
{
    assert_success(RUN(.argv = LIST(built_path("tests/api/guard_weak"), "without_the_library")));
}

static struct stats run_guard(const char *program, const char *name)
{
    struct run_result result = RUN(.argv = LIST(built_path(format("tests/api/%s", program)), name),
                                   .env = LIST("POOLSCOPE_STATS=1"), .preload = true);
    assert_success(result);
    return parse_stats(result.err);
}

Test(guard, pause_and_release)
{
    cr_assert_eq(run_guard("guard", "pause_and_release").pooled, 2001);
    cr_assert_eq(run_guard("guard_weak", "pause_and_release").pooled, 2001);
}

Test(guard, an_exception_outlives_the_scopes_that_it_leaves)
{
    cr_assert_gt(run_guard("guard", "exception_leaves_two_scopes").pooled, 2000);
    cr_assert_gt(run_guard("guard_weak", "exception_leaves_two_scopes").pooled, 2000);
}

Test(guard, takes_options)
{
    cr_assert_eq(run_guard("guard", "options").scopes, 1);
}

Test(header, has_the_version_of_the_build)
{
    char joined[32];
    snprintf(joined, sizeof joined, "%d.%d.%d", POOLSCOPE_VERSION_MAJOR, POOLSCOPE_VERSION_MINOR,
             POOLSCOPE_VERSION_PATCH);
    cr_assert_str_eq(joined, PROJECT_VERSION);
    cr_assert_str_eq(POOLSCOPE_VERSION, PROJECT_VERSION);
}
