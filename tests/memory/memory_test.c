/* Memory stays bounded, measured as RSS. */
#include "support.h"

#define RELEASE "POOLSCOPE_POLICY=release"
#define KEEP "POOLSCOPE_POLICY=keep"

enum {
    MIB_IN_KIB = 1024
};

/* Runs a case that checks its own RSS, and returns how many allocations were pooled. */
#define POOLED_BY(policy, ...) \
    pooled_by(LIST(built_path("tests/memory/bounds"), __VA_ARGS__), policy)

static long pooled_by(const char *const *argv, const char *policy)
{
    struct run_result result = RUN(.argv = argv, .env = LIST("POOLSCOPE_STATS=1", policy));
    assert_success(result);
    return parse_stats(result.err).pooled;
}

struct bound {
    long times_glibc, plus_mib, least_pooled;
};

static void assert_near_glibc(const char *name, const char *policy, struct bound bound)
{
    const char *const *argv = LIST(built_path("tests/memory/workloads"), name);
    struct run_result glibc = RUN(.argv = argv);
    struct run_result ours =
        RUN(.argv = argv, .env = LIST("POOLSCOPE_STATS=1", policy), .preload = true);
    assert_success(glibc);
    assert_success(ours);
    cr_log_info("%s, %s: %ld KiB, and %ld KiB on glibc", name, policy, ours.peak_kib,
                glibc.peak_kib);
    cr_assert(ours.peak_kib <= bound.times_glibc * glibc.peak_kib + bound.plus_mib * MIB_IN_KIB,
              "%s: %ld KiB, and %ld KiB on glibc", policy, ours.peak_kib, glibc.peak_kib);
    cr_assert(parse_stats(ours.err).pooled >= bound.least_pooled, "%s", ours.err);
}

Test(memory, a_million_leaky_scopes_are_flat)
{
    cr_assert_eq(POOLED_BY(RELEASE, "a_million_leaky_scopes"), 8000000);
}

Test(memory, leaked_results_of_libc_are_flat)
{
    cr_assert_geq(POOLED_BY(RELEASE, "scopes_that_leak_results_of_libc"), 400000);
}

Test(memory, churn_in_one_scope)
{
    assert_near_glibc("churn", RELEASE, (struct bound){1, 16, 20000000});
    assert_near_glibc("churn", KEEP, (struct bound){1, 16, 1000});
}

Test(memory, churn_with_one_in_a_thousand_left)
{
    assert_near_glibc("churn_with_stragglers", RELEASE, (struct bound){2, 16, 20000000});
    assert_near_glibc("churn_with_stragglers", KEEP, (struct bound){2, 16, 1000});
}

Test(memory, small_holes_are_reused_among_bigger_objects)
{
    assert_near_glibc("objects_among_temporaries", RELEASE, (struct bound){1, 16, 600000});
}

Test(memory, a_huge_calloc_is_not_touched)
{
    assert_near_glibc("sparse_tables", RELEASE, (struct bound){1, 8, 3});
}

Test(memory, keep_scopes_that_each_leave_48_bytes)
{
    assert_near_glibc("each_scope_leaves_48_bytes", KEEP, (struct bound){1, 8, 1900000});
}

Test(memory, ten_thousand_open_scopes)
{
    cr_assert_eq(POOLED_BY(RELEASE, "ten_thousand_open_scopes", "malloc"), 10000);
    cr_assert_eq(POOLED_BY(RELEASE, "ten_thousand_open_scopes", "explicit"), 10000);
}

Test(memory, a_huge_scope_is_given_back)
{
    const char *name = "a_huge_scope_then_small_ones";
    cr_assert_geq(POOLED_BY(RELEASE, name, "1000", "leak"), 500000);
    cr_assert_geq(POOLED_BY(RELEASE, name, "1000000", "leak"), 500);
    cr_assert_geq(POOLED_BY(RELEASE, name, "500000000", "leak"), 101);
    cr_assert_geq(POOLED_BY(KEEP, name, "1000", "free"), 1000);
}
