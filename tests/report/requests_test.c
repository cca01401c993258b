/* Which request, and when: labels, the heaviest, the timeline, and two copies of one run. */
#include <signal.h>
#include <string.h>

#include "forge.h"
#include "store.h"

/* 100 searches, each with 2,000, 50,000, 100 and 30 bytes, and as many as its number; settings. */
enum {
    SEARCH_BYTES = 100 * 52130 + 49500 + 4000
};

Test(labels, have_their_figures_in_every_format)
{
    const char *path = RECORD_STORE("leaky");
    json_t *scope = scope_named(REPORT_JSON(path), "store");
    assert_field(scope, "labels.0.label", "GET /search");
    assert_figure(scope, "labels.0.count", 100);
    assert_figure(scope, "labels.0.allocs", 401);
    assert_figure(scope, "labels.0.bytes", SEARCH_BYTES);
    assert_near(figure(scope, "labels.0.unreachable.bytes"), 210000);
    assert_figure(scope, "labels.1.count", 900);
    assert_figure(scope, "labels.1.bytes", figure(scope, "bytes") - SEARCH_BYTES);

    assert_contains(squeezed(REPORT(path)), format("LABELS 100 401 %d ", SEARCH_BYTES));
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"), "store;GET /search;"), SEARCH_BYTES);
    assert_contains(REPORT(path, "-f", "svg"), format("GET /search: %d bytes", SEARCH_BYTES));
    assert_contains(
        pprof(path, LIST("-top", "-unit=B", "-nodefraction=0", "-tagfocus=label=search")),
        format("accounting for %dB", SEARCH_BYTES));
}

Test(labels, narrow_the_sites_and_the_flame_graph)
{
    const char *path = RECORD_STORE("leaky");
    json_t *scope = scope_named(REPORT_JSON(path, "--label", "GET /item"), "store");
    assert_figure(scope, "count", 900);
    assert_figure(site_in(scope, "copy_text"), "bytes", 90000);
    assert_lacks(REPORT(path, "--label", "GET /item"), "rank_results");
    cr_assert_eq(folded_sum(REPORT(path, "--label", "search", "-f", "folded"), ""), SEARCH_BYTES);

    struct run_result typo = POOLSCOPE("report", path, "--label", "GET /serach");
    assert_status(typo, 2);
    assert_contains(typo.err, "did you mean GET /search?");
    assert_contains(POOLSCOPE("report", RECORD(NULL, "unscoped"), "--label", "x").err,
                    "--label http");
}

Test(labels, end_a_recording)
{
    struct run_result result = POOLSCOPE("profile", "--policy", "keep", "-o", temp_path("profile"),
                                         "--", store_path(), "sound");
    assert_success(result);
    assert_contains(text_before(result.err, "GET /item"), "GET /search");
}

Test(labels, stay_text)
{
    require_program("xmllint");
    const char *shown = "<b>&;\\x0a\\x1b[2J\\x09\\xff";
    const char *path = RECORD_STORE("labelled", "<b>&;\n\033[2J\t\xff", "%s%n", "\xef\xbf\xbf");
    char *text = REPORT(path);
    cr_assert_null(strpbrk(text, "\033\t\xff"));
    assert_contains(text, shown);
    assert_contains(text, "%s%n");
    assert_contains(output_of(POOLSCOPE("diff", path, path)), shown);
    assert_figure(REPORT_JSON(path, "--label", shown), "scopes.0.count", 1);
    assert_lacks(POOLSCOPE("report", path, "--label", "<b>&;\n\033[2J\t!").err, "\033");

    char *folded = REPORT(path, "-f", "folded");
    cr_assert_eq(count_occurrences(folded, "\n"), 3);
    cr_assert_eq(folded_sum(folded, "store;<b>&\\x3b\\x0a"), 2000);
    assert_success(
        RUN(.argv = LIST("xmllint", "--noout", "-"), .input = REPORT(path, "-f", "svg")));
}

Test(labels, that_look_escaped_stay_apart_from_those_that_are)
{
    json_t *report = REPORT_JSON(RECORD_STORE("labelled", "\xff", "\\xff"));
    assert_field(report, "scopes.0.labels.0.label", "\\xff");
    assert_field(report, "scopes.0.labels.1.label", "\\x5cxff");
}

Test(names, line_up_by_their_width_on_a_terminal)
{
    forge_begin(1);
    forge_name("検索", 2, 1);
    forge_name("e\xcc\x81tat", 1, 1);
    forge_name("find", 1, 1);
    char *text = REPORT(forge_save(NULL));
    assert_contains(text, "\n検索            2  ");
    assert_contains(text, "\ne\xcc\x81tat            1  ");
    assert_contains(text, "\nfind            1  ");
}

Test(heaviest, requests_have_their_label_time_and_sites)
{
    const char *path = RECORD_STORE("leaky");
    json_t *report = REPORT_JSON(path);
    json_t *heaviest = field(report, "scopes.0.heaviest");
    cr_assert_eq(json_array_size(heaviest), 10);
    assert_figure(heaviest, "0.bytes", 52130 + 4000);
    for (int i = 1; i < 10; i++)
        assert_figure(heaviest, format("%d.bytes", i), 52130 + 1000 - 10 * i);
    assert_field(heaviest, "1.label", "GET /search");
    assert_field(heaviest, "1.sites.0.frame.function", "rank_results");
    assert_figure(heaviest, "1.peak_live_bytes", 52990);
    cr_assert_gt(json_real_value(field(heaviest, "1.duration")), 0);
    cr_assert_gt(json_real_value(field(heaviest, "1.time")),
                 json_real_value(field(heaviest, "2.time")));
    assert_contains(REPORT(path), "GET /search: rank_results (store.c:");
}

Test(heaviest, requests_keep_a_label_that_was_cut)
{
    const char *path = RECORD_STORE("labelled", format("%0200d", 0));
    const char *cut = format("%0*d...", PROFILE_LABEL_MAX, 0);
    json_t *report = REPORT_JSON(path, "--label", cut);
    assert_field(report, "scopes.0.labels.0.label", cut);
    assert_field(report, "scopes.0.heaviest.0.label", cut);
}

static long long timeline_sum(json_t *scope, const char *key)
{
    long long sum = 0;
    for (size_t i = 0; i < json_array_size(field(scope, "timeline")); i++)
        sum += figure(scope, format("timeline.%zu.%s", i, key));
    return sum;
}

Test(timeline, adds_up_to_the_totals_of_merged_runs)
{
    json_t *scope = scope_named(REPORT_JSON(RECORD_STORE("leaky"), RECORD_STORE("sound")), "store");
    cr_assert_eq(timeline_sum(scope, "requests"), 2000);
    cr_assert_eq(timeline_sum(scope, "bytes"), figure(scope, "bytes"));
    size_t points = json_array_size(field(scope, "timeline"));
    cr_assert_leq(points, PROFILE_POINTS);

    json_t *last = field(scope, format("timeline.%zu", points - 1));
    assert_figure(last, "leaked_bytes", figure(scope, "unreachable.bytes"));
    cr_assert_geq(figure(last, "survivor_bytes"), 120030);
    cr_assert_gt(figure(last, "rss_bytes"), 100000);
}

Test(timeline, a_whole_process_has_its_peak)
{
    const char *path = RECORD_STORE("unscoped");
    long long peak = figure(REPORT_JSON(path), "scopes.0.peak_live_bytes");
    cr_assert(peak >= 3000000 && peak < 3100000, "%lld", peak);
    assert_contains(REPORT(path), format(" %lld ", peak));
}

/* Copies the profile after 700 requests, and lets 300 that leak follow. */
static const char *record_twice(const char *first_part, const char *copy)
{
    struct recording recording = store_start(true, LIST(store_path(), "waits", first_part));
    process_await_output(recording.process, "waiting");
    assert_success(RUN(.argv = LIST("cp", recording.path, copy)));
    assert_success(process_stop(recording.process, SIGUSR1));
    return recording.path;
}

Test(between, two_copies_is_only_what_happened_then)
{
    const char *early = temp_path("early");
    const char *late = record_twice("sound", early);
    char *text = squeezed(output_of(POOLSCOPE("diff", early, late)));
    assert_contains(text, "between two copies");
    assert_contains(text, "store 300 ");
    assert_lacks(text, "load_settings");

    json_t *diff = parse_json(output_of(POOLSCOPE("diff", early, late, "-f", "json")));
    json_t *scope = field(diff, "between.scopes.0");
    assert_figure(diff, "scopes.0.before.count", 700);
    cr_assert(json_is_false(field(diff, "after.between")));
    cr_assert(json_is_true(field(diff, "between.run.between")));
    cr_assert(json_equal(field(diff, "after.began"), field(diff, "before.began")));
    assert_figure(scope, "count", 300);
    assert_figure(scope, "labels.0.count", 30);
    assert_figure(site_in(scope, "copy_text"), "bytes", 90000);
    assert_near(figure(diff, "between.leaks.bytes"), 75000);
    cr_assert_eq(folded_sum(output_of(POOLSCOPE("diff", early, late, "-f", "folded")), ""),
                 figure(scope, "bytes"));

    struct run_result swapped = POOLSCOPE("diff", late, early);
    assert_contains(swapped.err, "is the later copy");
    assert_contains(squeezed(output_of(swapped)), "store 300 ");
    assert_contains(POOLSCOPE("report", early, late).err, "figures count twice");
}

Test(between, two_copies_the_budget_leaves_out_earlier_leaks)
{
    const char *early = temp_path("early");
    const char *late = record_twice("leaky", early);
    cr_assert_gt(figure(REPORT_JSON(early), "leaks.bytes"), 0);
    /* The last 300 requests leak 75,000 bytes. A scan among them finds some from before too. */
    cr_assert_gt(figure(REPORT_JSON(late), "leaks.bytes") -
                     figure(REPORT_JSON(early), "leaks.bytes"),
                 75000);
    struct run_result result = POOLSCOPE("diff", early, late, "--max-leaked=80000");
    assert_contains(squeezed(output_of(result)), "that earlier requests had lost");
    assert_status(POOLSCOPE("diff", early, late, "--max-leaked=70000"), 1);
}

/* The label numbered `number` has `requests` requests, each with one allocation from stack 1. */
static struct profile_label *forge_label(uint32_t number, const char *text, uint64_t requests)
{
    size_t size = strlen(text) + 1;
    struct profile_label *label =
        forge_record(PROFILE_LABEL, sizeof *label + size, offsetof(struct profile_label, earlier));
    label->figures = (struct profile_figures){requests, .made = {requests, 100 * requests}};
    label->name = 1;
    memcpy(label->text, text, size);

    struct profile_share *share =
        forge_record(PROFILE_SHARE, sizeof *share, offsetof(struct profile_share, stack));
    share->made = (struct profile_tally){requests * PROFILE_COUNT_UNIT, 100 * requests};
    share->freed = share->made;
    share->stack = 1;
    share->label = number;
    return label;
}

/* A copy of one run's profile: 50 requests for "GET /items", and then `added` with `label`. */
static const char *forged_copy(const char *label, uint64_t added)
{
    forge_begin(1)->pid = 100;
    forge_module("/absent");
    forge_name("get", 50 + added, 1);
    forge_stack(1, 0x1000, 50 + added);
    forge_label(1, "GET /items", 50);
    if (label)
        forge_label(2, label, added);
    return forge_save(NULL);
}

static void assert_is_new_between_copies(const char *label)
{
    struct run_result result = POOLSCOPE("diff", forged_copy(NULL, 0), forged_copy(label, 3),
                                         "--label", label, "-f", "json");
    assert_lacks(result.err, "is the later copy");
    json_t *diff = parse_json(output_of(result));
    assert_figure(diff, "scopes.0.before.count", 0);
    assert_figure(diff, "between.scopes.0.count", 3);
    assert_figure(diff, "between.scopes.0.sites.0.bytes", 300);
}

Test(between, two_copies_a_label_may_be_new)
{
    assert_is_new_between_copies("POST /order");
}

Test(between, two_copies_a_new_label_may_be_part_of_an_old_one)
{
    assert_is_new_between_copies("GET /item");
}

Test(between, two_copies_a_label_may_be_idle)
{
    struct run_result result = POOLSCOPE("diff", forged_copy(NULL, 0),
                                         forged_copy("POST /order", 3), "--label", "GET /items");
    assert_contains(output_of(result), "No request ended");
}

/* "GET /late" had 4 requests before it got a record. `rare` more have labels that never did. */
static const char *forged_overflow(uint64_t rare)
{
    forge_begin(1)->pid = 100;
    forge_module("/absent");
    forge_name("get", 54 + rare, 1);
    forge_stack(1, 0x1000, 54 + rare);
    forge_label(1, "", 4 + rare)->flags = PROFILE_LABEL_OTHERS;
    forge_label(2, "GET /late", 50)->earlier = (struct profile_figures){4, .made = {4, 400}};
    return forge_save(NULL);
}

Test(between, two_copies_other_labels_are_only_the_new_ones)
{
    json_t *diff = parse_json(
        output_of(POOLSCOPE("diff", forged_overflow(0), forged_overflow(3), "-f", "json")));
    assert_field(diff, "between.scopes.0.labels.0.label", "(other labels)");
    assert_figure(diff, "between.scopes.0.labels.0.count", 3);
}

Test(between, two_copies_the_server_may_be_idle)
{
    const char *early = forged_copy(NULL, 0), *late = forged_copy(NULL, 0);
    cr_assert_gt(folded_sum(output_of(POOLSCOPE("report", late, "-f", "folded")), ""), 0);
    cr_assert_str_empty(output_of(POOLSCOPE("diff", early, late, "-f", "folded")));
}

Test(interpreters, that_hide_allocations_have_their_switch_named)
{
    forge_begin(1);
    forge_module("/usr/bin/python3.11");
    forge_module("/usr/lib/libphp8.2.so");
    forge_module("/usr/bin/phpunit");
    forge_name("get", 1, 1);
    char *text = squeezed(REPORT(forge_save(NULL)));
    assert_contains(text, "record with PYTHONMALLOC=malloc");
    assert_contains(text, "libphp8.2.so keeps in arenas of its own, record with USE_ZEND_ALLOC=0");
    assert_lacks(text, "phpunit");
}

Test(interpreters, with_their_switch_set_get_no_note)
{
    const char *path = temp_path("profile");
    const char *python = temp_path("python3");
    assert_success(RUN(.argv = LIST("cp", store_path(), python)));
    const char *const *argv = LIST(command_path(), "profile", "-o", path, "--", python, "unscoped");
    const char *libraries = format("LD_LIBRARY_PATH=%s", built_path("preload"));
    assert_contains(RUN(.argv = argv, .env = LIST(libraries, "PYTHONMALLOC")).err, "PYTHONMALLOC");
    assert_success(RUN(.argv = argv, .env = LIST(libraries, "PYTHONMALLOC=malloc")));
    assert_lacks(REPORT(path), "PYTHONMALLOC");
}
