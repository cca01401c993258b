/* What the report says about `release`. */
#include "profiling.h"

static json_t *assert_verdict(json_t *report, const char *name, const char *verdict, bool pause)
{
    json_t *scope = scope_named(report, name);
    assert_field(scope, "release.verdict", verdict);
    assert_figure(scope, "release.pause", pause);
    return scope;
}

Test(release, tells_the_fates_apart)
{
    json_t *report = REPORT_JSON(RECORD(KEEP, "fates"));
    assert_verdict(report, "tidy", "clean", false);
    assert_field(assert_verdict(report, "paused", "clean", false), "outliving.0.route", "heap");

    json_t *leaking = assert_verdict(report, "alpha", "leak", false);
    assert_figure(leaking, "outliving.0.never_freed.bytes", 4800);
    assert_figure(leaking, "reclaimed.bytes", 0);

    json_t *caching = assert_verdict(report, "caching", "unsafe", true);
    assert_figure(caching, "outliving.0.freed_later.allocs", 99);
    assert_figure(caching, "outliving.0.never_freed.allocs", 1);

    /* More survivors than requests, but all from the first. */
    assert_figure(assert_verdict(report, "starting", "lasting", true), "survivors.allocs", 500);
}

Test(release, judges_every_handler_in_plain_words)
{
    char *text = squeezed(REPORT(RECORD(KEEP, "fates")));
    assert_contains(text, "alpha: release would free what piles up");
    assert_contains(text, "starting: release is probably unsafe");
    assert_contains(text, "caching: release is unsafe");
    assert_contains(text, "freed later: cache_site (figures.c:");
    assert_contains(text, "tidy: release looks safe");
    assert_contains(text, "paused: release looks safe");
    assert_contains(text, "pool_scope_pause()");
    assert_lacks(text, "--skip");
}

Test(release, names_the_skip_that_cures_it)
{
    const char *path = RECORD(KEEP, "call", plugin("first"), "plugin_cache");
    assert_contains(REPORT(path), "Needs --skip libfirst,");
    json_t *scope = assert_verdict(REPORT_JSON(path), "call", "unsafe", false);

    const char *skip = json_string_value(field(scope, "release.skip.0"));
    path = RECORD(format("POOLSCOPE_SKIP=%s", skip), "call", plugin("first"), "plugin_cache");
    scope = assert_verdict(REPORT_JSON(path), "call", "clean", false);
    assert_field(scope, "sites.0.route", "skipped");
    assert_figure(scope, "bypassed", 100);
    assert_figure(scope, "sites.0.freed_later.allocs", 99);
}

Test(release, admits_what_a_run_under_release_cannot_show)
{
    char *text = squeezed(REPORT(RECORD(NULL, "exact")));
    assert_contains(text, "alpha: release is freeing what would pile up");
    assert_contains(text, "already under release, so it cannot show");
}

Test(release, admits_what_a_sampled_run_cannot_show)
{
    const char *path = temp_path("profile");
    assert_success(POOLSCOPE("profile", "--policy", "keep", "--sample", "1g", "-o", path, "--",
                             subject(), "fates"));
    json_t *report = REPORT_JSON(path);
    assert_verdict(report, "caching", "unknown", false);
    assert_verdict(report, "tidy", "clean", false); /* its count of survivors is exact */
    assert_contains(squeezed(REPORT(path)), "record one without --sample");
}

Test(release, does_not_judge_a_request_that_never_ended)
{
    assert_verdict(REPORT_JSON(RECORD(KEEP, "die", "_exit")), "open", "unknown", false);
    assert_verdict(REPORT_JSON(RECORD(KEEP, "die", "exit")), "open", "unknown", false);
}

Test(release, finds_the_leak_in_a_hooked_server)
{
    const char *path = temp_path("profile");
    assert_success(drive_server(LIST(command_path(), "profile", "--around", "handle_request", "-o",
                                     path, "--", built_path("docs/leaky-server"))));
    json_t *scope = assert_verdict(REPORT_JSON(path), "handle_request", "leak", false);
    assert_figure(scope, "count", SERVER_REQUESTS);
    assert_field(scope, "outliving.0.frame.function", "make_etag");
    assert_figure(scope, "outliving.0.never_freed.bytes", 1024 * SERVER_REQUESTS);
    /* The hook's own frames are left out, and its caller's are not. */
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"), ";main;"), figure(scope, "bytes"));
}
