/* Leaked, held and growing, lasting and freed later: told apart, in every format. */
#include <string.h>

#include "forge.h"
#include "store.h"

enum {
    LEAKED = 250000,
    LEAKED_EACH = LEAKED / 1000
};

Test(leaks, come_first_in_the_text_with_their_callers_and_rate)
{
    char *text = squeezed(REPORT(RECORD_STORE("leaky")));
    char *first = text_before(text, " handler requests");
    assert_contains(first, " B for each request, ");
    assert_contains(first, " a second bytes allocs a request a second LEAKED");
    assert_contains(text_before(first, "from parse_query (store.c:"), "copy_text (store.c:");
    assert_contains(text_before(first, "from remember (store.c:"), "from parse_query");
    assert_contains(first, "% of it for GET /search");
    assert_contains(first, "--policy collect");
    assert_lacks(first, "load_settings");

    assert_contains(text, "held and growing: remember (store.c:");
    assert_contains(text, "held by the global cache");
    assert_contains(text, "lasting state: load_settings (store.c:");
    assert_contains(text, "held by the global settings");
    assert_contains(text, "freed later: build_reply (store.c:");
}

Test(leaks, are_told_from_what_one_stack_keeps)
{
    json_t *report = REPORT_JSON(RECORD_STORE("leaky"));
    json_t *scope = scope_named(report, "store");
    long long leaked = figure(report, "leaks.bytes");
    assert_near(leaked, LEAKED);
    assert_figure(report, "leaks.bytes_per_request", leaked / 1000);
    cr_assert_gt(figure(report, "leaks.bytes_per_second"), 0);
    assert_figure(scope, "unreachable.bytes", leaked);

    json_t *site = site_in(scope, "copy_text");
    assert_figure(site, "unreachable.bytes", leaked);
    assert_figure(site, "held.bytes", 300000 - leaked);
    assert_figure(site, "never_freed.bytes", 300000);
    assert_figure(site_in(scope, "remember"), "unreachable.bytes", 0);
    long long in_stacks = 0;
    for (size_t i = 0; i < json_array_size(field(scope, "stacks")); i++)
        in_stacks += figure(scope, format("stacks.%zu.unreachable.bytes", i));
    cr_assert_eq(in_stacks, leaked);

    assert_field(scope, "findings.0.kind", "leaked");
    assert_field(scope, "findings.0.label", "GET /search");
    assert_contains(text_at(scope, "findings.0.by_caller.0.site"), "parse_query");
    assert_near(figure(scope, "findings.0.by_caller.1.bytes"), 50000);
    assert_field(finding_in(scope, "growing", "remember"), "held_by.0.name", "cache");
    assert_contains(text_at(finding_in(scope, "growing", "copy_text"), "held_by.0.text"),
                    "an allocation from remember (store.c:");
    assert_figure(finding_in(scope, "lasting", "load_settings"), "bytes", 4000);
    assert_figure(finding_in(scope, "freed_later", "build_reply"), "allocs", 999);
}

Test(leaks, weigh_flame_graphs_and_pprof)
{
    const char *path = RECORD_STORE("leaky");
    long long leaked = figure(REPORT_JSON(path), "leaks.bytes");
    char *folded = REPORT(path, "-f", "folded", "--weight", "leaked");
    cr_assert_eq(folded_sum(folded, ""), leaked);
    assert_near(folded_sum(folded, ";parse_query;copy_text "), 200000);
    assert_lacks(folded, "load_settings");

    char *svg = REPORT(path, "-f", "svg", "--weight", "leaked");
    assert_contains(svg, format("<title>store: %lld leaked bytes (100.0%%)", leaked));
    assert_lacks(svg, "rank_results");
    assert_contains(pprof(path, LIST("-top", "-unit=B", "-sample_index=leaked_space")),
                    format("of %lldB total", leaked));
}

Test(leaks, are_not_what_a_cache_is_called)
{
    const char *path = RECORD_STORE("sound");
    char *text = REPORT(path);
    assert_contains(text, "\nNo leaks: ");
    assert_contains(text, "held and growing: copy_text");
    /* Beside that headline, only the labels' column has the word. */
    cr_assert_eq(count_occurrences(text, "leak") + count_occurrences(text, "Leak"), 2, "%s", text);

    json_t *report = REPORT_JSON(path);
    assert_figure(report, "leaks.ruled_out", true);
    assert_field(report, "scopes.0.sites.1.frame.function", "copy_text");
    assert_field(report, "scopes.0.sites.1.survival", "growing");
    assert_success(POOLSCOPE("report", path, "--max-leaked", "0"));
}

Test(leaks, a_cache_that_exit_empties_is_seen_to_have_grown)
{
    const char *path = RECORD_STORE("tidy");
    assert_contains(REPORT(path), "held and growing until then");
    assert_contains(REPORT(path), "held by the global cache");
    json_t *scope = scope_named(REPORT_JSON(path), "store");
    cr_assert_gt(figure(finding_in(scope, "freed_later", "copy_text"), "most_held_bytes"), 50000);
    cr_assert_null(
        json_object_get(finding_in(scope, "freed_later", "build_reply"), "most_held_bytes"));
}

Test(leaks, cannot_be_told_without_a_scan)
{
    const char *path = store_finish(store_start(false, LIST(store_path(), "leaky")));
    char *text = squeezed(REPORT(path));
    char *findings = text_before(text, "No scan ran, so the report cannot tell what is leaked");
    cr_assert_null(
        strcasestr(findings + strlen("Profile of ") + strlen(store_path()) + strlen(" leaky"),
                   "leak"),
        "%s", text);
    assert_contains(text, "record with --leaks");
    assert_lacks(REPORT(path, "-f", "json"), "unreachable");
    assert_lacks(pprof(path, LIST("-raw")), "leaked_space");

    struct run_result budget = POOLSCOPE("report", path, "--max-leaked", "1g");
    assert_status(budget, 2);
    assert_contains(budget.err, "--leaks");
    assert_status(POOLSCOPE("report", path, "-f", "folded", "--weight", "leaked"), 2);
}

Test(leaks, have_a_budget)
{
    const char *path = RECORD_STORE("leaky");
    long long leaked = figure(REPORT_JSON(path), "leaks.bytes");
    assert_success(POOLSCOPE("report", path, "--max-leaked", format("%lld", leaked)));
    assert_success(POOLSCOPE("report", path, "--max-leaked", "64k", "--label", "GET /item"));
    struct run_result over = POOLSCOPE("report", path, "--max-leaked", format("%lld", leaked - 1));
    assert_status(over, 1);
    assert_contains(over.err, format("%lld bytes leaked", leaked));
}

Test(leaks, come_first_in_a_diff)
{
    const char *sound = RECORD_STORE("sound");
    const char *leaky = RECORD_STORE("leaky");
    char *text = squeezed(output_of(POOLSCOPE("diff", sound, leaky)));
    assert_contains(text_before(text, "After Leaked: "), "Before No leaks");
    assert_contains(text_before(text, " remember"), " copy_text");

    json_t *diff = parse_json(output_of(POOLSCOPE("diff", sound, leaky, "-f", "json")));
    assert_figure(diff, "scopes.0.before.leaked_bytes", 0);
    assert_near(figure(diff, "scopes.0.after.leaked_bytes"), LEAKED_EACH);
    assert_field(diff, "scopes.0.sites.0.site", "copy_text");
    assert_status(POOLSCOPE("diff", sound, leaky, "--max-leaked", "1k"), 1);
    assert_success(POOLSCOPE("diff", leaky, sound, "--max-leaked", "1k"));
}

/* A running process, in which 10 requests have each left 3 allocations. */
static struct profile_reach *forge_running(uint64_t held, uint64_t leaked)
{
    forge_begin(1)->flags = 0;
    forge_module("/nowhere/server");
    struct profile_process *process =
        forge_record(PROFILE_PROCESS, sizeof *process, offsetof(struct profile_process, began));
    process->scans = 5;
    process->flags = PROFILE_WANTS_SCANS | PROFILE_HOOKED;
    forge_name("get", 10, 3)->survivors = (struct profile_tally){30, 3000};
    struct profile_stack *stack = forge_stack(1, 0x10, 30);
    stack->survived = stack->made;
    stack->freed = (struct profile_tally){0};
    struct profile_reach *reach =
        forge_record(PROFILE_REACH, sizeof *reach, offsetof(struct profile_reach, stack));
    reach->stack = 1;
    reach->held = (struct profile_tally){held * PROFILE_COUNT_UNIT, held * 100};
    reach->unreachable = (struct profile_tally){leaked * PROFILE_COUNT_UNIT, leaked * 100};
    return reach;
}

Test(leaks, have_a_rate_that_allows_for_requests_since_the_last_scan)
{
    forge_running(5, 10); /* so two of each request's three */
    assert_figure(REPORT_JSON(forge_save(NULL)), "leaks.bytes_per_request", 200);
}

static const char *held_kind(uint64_t scans, uint64_t rises, uint64_t last_rise)
{
    struct profile_reach *reach = forge_running(30, 0);
    reach->scans = scans;
    reach->rises = rises;
    reach->last_rise = last_rise;
    return text_at(REPORT_JSON(forge_save(NULL)), "scopes.0.findings.0.kind");
}

Test(leaks, what_is_held_is_growing_only_until_it_has_filled_up)
{
    cr_assert_str_eq(held_kind(8, 7, 8), "growing");
    cr_assert_str_eq(held_kind(8, 6, 7), "growing"); /* exit may come right after a scan */
    cr_assert_str_eq(held_kind(8, 5, 6), "lasting");
    cr_assert_str_eq(held_kind(100, 20, 90), "growing");
    cr_assert_str_eq(held_kind(100, 59, 60), "lasting");
}

Test(leaks, are_not_ruled_out_when_nothing_was_recorded)
{
    struct run_result result = POOLSCOPE("profile", "--paused", "-o", temp_path("profile"), "--",
                                         store_path(), "labelled", "a");
    assert_contains(result.err, "Nothing was recorded");
    assert_lacks(result.err, "No leaks");
}

Test(leaks, are_not_ruled_out_by_scans_that_came_too_early)
{
    forge_running(0, 0);
    const char *path = forge_save(NULL);
    assert_contains(squeezed(REPORT(path)), "No scan has seen 30 live allocations (3000 bytes)");
    assert_figure(REPORT_JSON(path), "leaks.ruled_out", false);
    assert_status(POOLSCOPE("report", path, "--max-leaked", "0"), 2);

    forge_running(27, 0);
    struct run_result result = POOLSCOPE("report", forge_save(NULL), "--max-leaked", "0");
    assert_contains(output_of(result), "not yet scanned: ");
    assert_contains(result.err, "leaves out 300 bytes");
}

Test(leaks, in_a_stock_binary_get_advice_that_needs_no_source)
{
    forge_running(10, 20);
    char *text = squeezed(REPORT(forge_save(NULL)));
    assert_contains(text, "without changing the program, run with --policy collect");
    assert_lacks(text, "pool_scope");
    assert_lacks(text, "POOL_SCOPE");
}

Test(leaks, in_stock_jq_are_the_first_finding)
{
    require_program("jq");
    const char *path = temp_path("jq.poolscope");
    const char *script = "seq 2000 | \"$0\" profile -o \"$1\" --each jq_util_input_next_input "
                         "-- jq 'ltrimstr(\"a\")'";
    assert_success(RUN(.argv = LIST("sh", "-c", script, command_path(), path)));
    json_t *report = REPORT_JSON(path);
    if (strcmp(output_of(RUN(.argv = LIST("jq", "--version"))), "jq-1.6\n") != 0)
        cr_skip_test("only jq 1.6 is known to have this leak");
    assert_field(report, "scopes.0.findings.0.kind", "leaked");
    assert_field(report, "scopes.0.findings.0.frame.function", "jv_invalid_with_msg");
    assert_field(report, "scopes.0.findings.1.frame.function", "jv_string_sized");
    assert_near(figure(report, "leaks.allocs"), 4000);
}
