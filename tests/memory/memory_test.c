/* Memory stays bounded, measured as RSS. */
#include "support.h"

#define RELEASE "POOLSCOPE_POLICY=release"
#define KEEP "POOLSCOPE_POLICY=keep"
#define COLLECT "POOLSCOPE_POLICY=collect"
#define AUTO "POOLSCOPE_AUTO=1"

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

static void assert_near_glibc(const char *name, const char *policy, long least_pooled)
{
    const char *const *argv = LIST(built_path("tests/memory/workloads"), name);
    struct run_result glibc = RUN(.argv = argv);
    struct run_result ours =
        RUN(.argv = argv, .env = LIST("POOLSCOPE_STATS=1", policy), .preload = true);
    assert_success(glibc);
    assert_success(ours);
    cr_log_info("%s, %s: %ld KiB, and %ld KiB on glibc", name, policy, ours.peak_kib,
                glibc.peak_kib);
    cr_assert(ours.peak_kib <= glibc.peak_kib * 115 / 100 + 4 * MIB_IN_KIB,
              "%s: %ld KiB, and %ld KiB on glibc", policy, ours.peak_kib, glibc.peak_kib);
    cr_assert(parse_stats(ours.err).pooled >= least_pooled, "%s", ours.err);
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
    assert_near_glibc("churn", RELEASE, 20000000);
    assert_near_glibc("churn", KEEP, 1000);
}

Test(memory, churn_with_one_in_a_thousand_left)
{
    assert_near_glibc("churn_with_stragglers", RELEASE, 20000000);
    assert_near_glibc("churn_with_stragglers", KEEP, 1000);
}

Test(memory, small_holes_are_reused_among_bigger_objects)
{
    assert_near_glibc("objects_among_temporaries", RELEASE, 600000);
}

Test(memory, a_huge_calloc_is_not_touched)
{
    assert_near_glibc("sparse_tables", RELEASE, 3);
}

Test(memory, keep_scopes_that_each_leave_48_bytes)
{
    assert_near_glibc("each_scope_leaves_48_bytes", KEEP, 1900000);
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

Test(memory, sparse_buffers_get_no_huge_pages)
{
    assert_near_glibc("sparse_buffers", KEEP, 20000);
}

Test(memory, awkward_sizes_cost_what_they_do_on_glibc)
{
    for (const char *const *mode = LIST(KEEP, COLLECT, AUTO); *mode; mode++) {
        assert_near_glibc("aligned_buffers", *mode, 1);
        assert_near_glibc("shrunk_buffers", *mode, 1);
        assert_near_glibc("survivors_in_used_spans", *mode, 1);
    }
}

Test(memory, calloc_touches_no_fresh_pages)
{
    for (const char *const *mode = LIST(KEEP, AUTO); *mode; mode++)
        assert_success(
            RUN(.argv = LIST(built_path("tests/memory/workloads"), "sparse_tables_in_used_memory"),
                .env = LIST(*mode), .preload = true));
}

Test(memory, idle_threads_hold_little)
{
    for (const char *const *mode = LIST(RELEASE, KEEP, AUTO); *mode; mode++)
        assert_success(RUN(.argv = LIST(built_path("tests/memory/workloads"), "idle_threads"),
                           .env = LIST(*mode), .preload = true));
}

Test(lasting, goes_back_when_it_empties)
{
    cr_assert_gt(POOLED_BY(KEEP, "lasting_memory_goes_back_when_it_empties"), 0);
}

Test(lasting, passes_on_when_its_thread_exits)
{
    cr_assert_gt(POOLED_BY(KEEP, "threads_leave_their_survivors_to_others"), 0);
}

Test(long_scopes, fill_each_others_holes)
{
    cr_assert_gt(POOLED_BY(KEEP, "long_scopes_fill_each_others_holes"), 1000000);
}

Test(long_scopes, keep_to_their_limit)
{
    cr_assert_gt(POOLED_BY(RELEASE, "a_long_scope_keeps_to_its_limit"), 300000);
}

Test(long_scopes, give_idle_holes_back)
{
    cr_assert_gt(POOLED_BY(KEEP, "holes_of_one_size_do_not_pile_up_on_anothers"), 400000);
    cr_assert_gt(POOLED_BY(RELEASE, "survivors_of_long_requests_cost_pages_and_not_slabs"), 30000);
}

Test(lasting, wastes_little_on_any_size_or_alignment)
{
    const char *name = "awkward_survivors_do_not_take_a_block_each";
    cr_assert_gt(POOLED_BY(KEEP, name, "128", "128"), 0);
    cr_assert_gt(POOLED_BY(KEEP, name, "4096", "100"), 0);
    cr_assert_gt(POOLED_BY(KEEP, name, "16", "33000"), 0);
    cr_assert_gt(POOLED_BY("POOLSCOPE_POLICY=collect", name, "1024", "100"), 0);
}
