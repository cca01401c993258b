/* `diff`, and the budgets. */
#include "forge.h"
#include "profiling.h"

Test(diff, compares_one_request_by_handler_and_site)
{
    const char *before = RECORD(NULL, "shaped", "100", "10", "1");
    const char *after = RECORD(NULL, "shaped", "7", "15", "1");
    char *text = squeezed(output_of(POOLSCOPE("diff", before, after)));
    assert_contains(text, "shaped 100 -> 7 11 -> 16 +5 (+45.5%) 6000 -> 6500 +500 (+8.3%)");
    assert_contains(text, "10 -> 15 +5 (+50.0%) 1000 -> 1500 +500 (+50.0%) 0 -> 0 small_site");
    assert_lacks(text, "large_site");

    json_t *diff = parse_json(output_of(POOLSCOPE("diff", "-f", "json", before, after)));
    assert_figure(diff, "scopes.0.before.count", 100);
    assert_figure(diff, "scopes.0.after.bytes", 6500);
    assert_field(diff, "scopes.0.sites.0.site", "small_site");
    assert_figure(diff, "scopes.0.sites.0.after.allocs", 15);
}

Test(diff, shows_what_is_new_and_what_is_gone)
{
    char *text = squeezed(output_of(POOLSCOPE("diff", RECORD(NULL, "shaped", "5", "2", "0"),
                                              RECORD(NULL, "shaped", "5", "0", "1"))));
    assert_contains(text, "0 -> 5000 +5000 (new) 0 -> 0 large_site");
    assert_contains(text, "200 -> 0 -200 (gone) 0 -> 0 small_site");
}

Test(diff, matches_sites_across_builds)
{
    const char *before = RECORD(NULL, "call", plugin("first"), "plugin_work");
    const char *after = RECORD(NULL, "call", plugin("tableless"), "plugin_work");
    assert_contains(squeezed(output_of(POOLSCOPE("diff", before, after))),
                    "111 -> 333 +222 (+200.0%) 0 -> 0 first_worker");
}

static const char *forged(const char *name, uint64_t requests, uint64_t allocs)
{
    forge_begin(1);
    forge_name(name, requests, allocs);
    return forge_save(NULL);
}

Test(budget, limits_one_request)
{
    const char *path = forged("get", 10, 20);
    assert_success(POOLSCOPE("report", path, "--max-allocs", "20", "--max-bytes", "2000"));
    assert_success(POOLSCOPE("report", path, "--max-bytes", "2k"));
    assert_status(POOLSCOPE("report", path, "--max-bytes", "1999"), 1);
    assert_status(POOLSCOPE("diff", forged("get", 1, 1), path, "--max-allocs", "19"), 1);
    assert_success(POOLSCOPE("diff", path, forged("get", 1, 1), "--max-allocs", "19"));

    struct run_result over = POOLSCOPE("report", path, "--max-allocs", "19", "-f", "json");
    assert_status(over, 1);
    assert_contains(over.err, "get: 20 allocations in one request (max); the limit is 19");
    assert_figure(parse_json(over.out), "scopes.0.allocs", 200);
}

Test(budget, judges_the_request_and_the_handler_that_are_asked_for)
{
    forge_begin(1);
    forge_name("get", 99, 10);
    forge_name("get", 1, 1000);
    forge_name("put", 1, 5);
    const char *path = forge_save(NULL);
    assert_status(POOLSCOPE("report", path, "--max-allocs", "999"), 1);
    assert_success(POOLSCOPE("report", path, "--max-allocs", "10", "--at", "p99"));
    assert_status(POOLSCOPE("report", path, "--max-allocs", "19", "--at", "mean"), 1);
    assert_success(POOLSCOPE("report", path, "--max-allocs", "20", "--at", "mean"));
    assert_success(POOLSCOPE("report", path, "--max-allocs", "5", "--scope", "put"));
}

Test(budget, limits_growth)
{
    const char *before = forged("get", 3, 100);
    const char *after = forged("get", 700, 115);
    assert_success(POOLSCOPE("diff", before, after, "--max-growth", "15"));
    assert_success(POOLSCOPE("diff", after, before, "--max-growth", "0"));
    assert_status(POOLSCOPE("diff", forged("get", 3, 0), after, "--max-growth", "1000"), 1);

    struct run_result over = POOLSCOPE("diff", before, after, "--max-growth", "14.9%");
    assert_status(over, 1);
    assert_contains(over.err, "get: allocations in one request grew from 100 to 115");
}

Test(budget, is_not_met_by_an_empty_run)
{
    const char *idle = forged("get", 0, 0);
    assert_status(POOLSCOPE("report", idle, "--max-allocs", "10"), 1);
    assert_status(POOLSCOPE("diff", forged("get", 1, 1), idle, "--max-growth", "10"), 1);
}
