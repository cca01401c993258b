/* Known allocations on four threads come out exactly in every format, and names stay text. */
#include <string.h>

#include "browser.h"
#include "forge.h"

Test(exact, json)
{
    json_t *report = REPORT_JSON(RECORD(NULL, "exact"));
    cr_assert_eq(json_array_size(field(report, "scopes")), 2);

    json_t *alpha = scope_named(report, "alpha");
    assert_figure(alpha, "count", 1000);
    assert_figure(alpha, "allocs", 12000);
    assert_figure(alpha, "bytes", 9048000);
    assert_figure(alpha, "small.allocs", 11000);
    assert_figure(alpha, "large.bytes", 8000000);
    assert_figure(alpha, "peak_live_bytes", 9000);
    assert_figure(alpha, "survivors.allocs", 1000);
    assert_figure(alpha, "reclaimed.bytes", 48000);
    assert_figure(alpha, "allocs_per_request.median", 12);
    assert_figure(alpha, "bytes_per_request.p99", 9048);
    assert_figure(alpha, "sizes.1.from", 64);
    assert_figure(alpha, "sizes.1.to", 127);
    assert_figure(alpha, "sizes.1.allocs", 10000);
    assert_figure(site_in(alpha, "small_site"), "freed.allocs", 10000);
    assert_figure(site_in(alpha, "leak_site"), "reclaimed.bytes", 48000);
    assert_figure(site_in(alpha, "leak_site"), "never_freed.bytes", 0);

    json_t *beta = scope_named(report, "beta");
    assert_figure(beta, "count", 400);
    assert_figure(beta, "allocs", 2400);
    assert_figure(beta, "bytes", 154400);
    assert_figure(beta, "bypassed", 400);
    assert_figure(beta, "survivors.allocs", 0);
    assert_figure(beta, "reclaimed.bytes", 25600);
}

Test(exact, json_stacks_lead_to_their_frames)
{
    json_t *report = REPORT_JSON(RECORD(NULL, "shaped", "10", "0", "1"));
    json_t *stack = field(report, "scopes.0.stacks.0");
    assert_figure(stack, "bytes", 50000);
    assert_field(stack, "route", "pool");
    assert_field(report, format("frames.%lld.function", figure(stack, "frames.0")), "large_site");
    assert_field(report, format("frames.%lld.function", figure(stack, "frames.1")), "case_shaped");
}

Test(exact, text)
{
    char *text = REPORT(RECORD(NULL, "exact"));
    cr_assert_leq(count_occurrences(text, "\n"), 40, "more than a screen:\n%s", text);
    text = squeezed(text);
    assert_contains(text, "alpha 1000 12000 9048000 12 / 12 / 12 9048 / 9048 / 9048 1000");
    assert_contains(text, "beta 400 2400 154400 6 / 6 / 6 386 / 386 / 386 0");
    assert_contains(text, "8000000 1000 large_site (figures.c:");
    assert_contains(text, "48000 1000 piling up: leak_site (figures.c:");
}

Test(exact, folded)
{
    const char *path = RECORD(NULL, "exact");
    char *bytes = REPORT(path, "--format", "folded");
    cr_assert_eq(folded_sum(bytes, "alpha;"), 9048000);
    cr_assert_eq(folded_sum(bytes, "beta;"), 154400);
    cr_assert_eq(folded_sum(bytes, ""), 9202400);
    assert_contains(bytes, ";work;handle_alpha;small_site 1000000\n");
    assert_lacks(bytes, "pool_scope");
    assert_lacks(bytes, "malloc");
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded", "--weight", "count"), ""), 14400);
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded", "--weight", "survivors"), ""), 48000);
}

Test(exact, pprof)
{
    const char *path = RECORD(KEEP, "exact");
    assert_contains(pprof(path, LIST("-raw")),
                    "alloc_objects/count alloc_space/bytes[dflt] inuse_objects/count "
                    "inuse_space/bytes");

    char *top = squeezed(pprof(path, LIST("-top", "-unit=B")));
    assert_contains(top, "of 9202400B total");
    assert_contains(top, "8000000B 86.93% large_site");
    assert_contains(pprof(path, LIST("-top", "-alloc_objects")), "of 14400 total");
    assert_contains(pprof(path, LIST("-top", "-inuse_objects")), "of 1000 total");
    assert_contains(squeezed(pprof(path, LIST("-top", "-inuse_space", "-unit=B", "-lines"))),
                    "48000B 100% leak_site ");
    assert_contains(squeezed(pprof(path, LIST("-tags", "-alloc_objects"))),
                    "scope: Total 14400.0 12000.0 (83.33%): alpha 2400.0 (16.67%): beta");
}

static void assert_widths(json_t *found, const char *view, int small, int large, int leak)
{
    json_t *widths = field(found, view);
    assert_figure(widths, "small", small);
    assert_figure(widths, "large", large);
    assert_figure(widths, "leak", leak);
}

Test(exact, html_with_its_controls)
{
    json_t *found = page_check(RECORD(KEEP, "exact"), "checkControls", DESKTOP);
    assert_field(found, "rows.0",
                 "alpha|1,000|12,000|8.6 MiB|8.8 KiB|8.8 KiB|8.8 KiB|1,000|would help");
    assert_field(found, "rows.1", "beta|400|2,400|151 KiB|386 B|386 B|386 B|0|looks safe");
    assert_contains(json_string_value(field(found, "verdict")), "would free what piles up");
    assert_contains(json_string_value(field(found, "outliving")), "|1,000|46.9 KiB");
    assert_contains(json_string_value(field(found, "bars")),
                    "64 B to under 128 B: 10,000 allocations, 1,000,000 bytes");

    assert_widths(found, "bytes", 111, 884, 5);
    assert_widths(found, "count", 833, 83, 83);
    assert_widths(found, "survivors", 0, 0, 1000);
    assert_widths(found, "zoomed", 1000, 0, 0);
    assert_widths(found, "reset", 111, 884, 5);
    assert_widths(found, "second", 0, 0, 0);
    assert_contains(json_string_value(field(found, "zoomed.status")),
                    "1,000,000 bytes · 10,000 allocations");

    assert_figure(found, "search.marked", 1);
    assert_field(found, "search.matched", "1,000,000 bytes (11.1%)");
    assert_field(found, "nested.matched", "9,048,000 bytes (100.0%)");
    assert_figure(found, "missing.marked", 0);
    assert_field(found, "second.name", "beta");
    assert_field(found, "sorted", "alpha");
    assert_figure(found, "fetched", 0);
}

#define MARKUP "</script><script>injected=1</script><!--<img>"

static const struct {
    const char *raw, *in_json, *shown;
} hostile[] = {
    {MARKUP, MARKUP, MARKUP},
    {"\"it's\" \\ %s @DATA@", "\"it's\" \\ %s @DATA@", "\"it's\" \\ %s @DATA@"},
    {"a;b 7\nc\td", "a;b 7\nc\td", "a;b 7\\x0ac\\x09d"},
    {"\033[2J\xc2\x9b", "\033[2J\xc2\x9b", "\\x1b[2J\\xc2\\x9b"},
    {"\xff\xc0\xaf\xed\xa0\x80", "\\xff\\xc0\\xaf\\xed\\xa0\\x80",
     "\\xff\\xc0\\xaf\\xed\\xa0\\x80"},
    {"caf\xc3\xa9 \xe2\x82", "caf\xc3\xa9 \\xe2\\x82", "caf\xc3\xa9 \\xe2\\x82"},
};

enum {
    HOSTILE = sizeof hostile / sizeof *hostile
};

static const char *record_hostile(void)
{
    return RECORD(NULL, "named", hostile[0].raw, hostile[1].raw, hostile[2].raw, hostile[3].raw,
                  hostile[4].raw, hostile[5].raw);
}

static void assert_shows_all(const char *text)
{
    cr_assert_null(strpbrk(text, "\033\x9b\xff\t"));
    for (size_t i = 0; i < HOSTILE; i++)
        assert_contains(text, hostile[i].shown);
}

Test(names, stay_text_on_a_terminal)
{
    const char *path = record_hostile();
    assert_shows_all(REPORT(path));
    assert_shows_all(output_of(POOLSCOPE("diff", path, path)));
    assert_shows_all(POOLSCOPE("report", path, "--max-allocs", "0").err);
}

Test(names, stay_text_in_json)
{
    json_t *report = REPORT_JSON(record_hostile());
    for (size_t i = 0; i < HOSTILE; i++)
        assert_figure(scope_named(report, hostile[i].in_json), "bytes", 100);
}

Test(names, stay_one_frame_when_folded)
{
    char *folded = REPORT(record_hostile(), "-f", "folded");
    cr_assert_eq(count_occurrences(folded, "\n"), HOSTILE);
    cr_assert_eq(folded_sum(folded, ""), 100 * HOSTILE);
    cr_assert_eq(folded_sum(folded, "a\\x3bb 7\\x0ac\\x09d;"), 100);
}

Test(names, stay_text_in_pprof)
{
    assert_shows_all(pprof(record_hostile(), LIST("-tags")));
}

Test(names, in_pprof_comments_are_escaped_once)
{
    static const char text[] = "a\033b";
    forge_begin(1);
    forge_name("get", 1, 1);
    struct profile_note *note =
        forge_record(PROFILE_NOTE, sizeof *note + sizeof text, sizeof note->record);
    note->kind = PROFILE_NOTE_WARNING;
    memcpy(note->text, text, sizeof text);
    assert_contains(pprof(forge_save(NULL), LIST("-comments")), "A\\x1bb.");
}

Test(names, that_were_left_out_are_not_in_the_pprof_file)
{
    require_program("zgrep");
    const char *path = temp_path("heap.pb.gz");
    forge_begin(1);
    forge_module("/absent");
    forge_name("wanted", 1, 1);
    forge_name("private", 1, 1);
    forge_stack(1, 0x1000, 1);
    forge_stack(2, 0x1000, 1);
    assert_success(POOLSCOPE("report", forge_save(NULL), "--scope", "wanted", "-o", path));
    assert_status(RUN(.argv = LIST("zgrep", "-q", "wanted", path)), 0);
    assert_status(RUN(.argv = LIST("zgrep", "-q", "private", path)), 1);
}

Test(names, stay_text_in_html)
{
    json_t *found = page_check(record_hostile(), "checkNames", DESKTOP);
    assert_figure(found, "injected", false);
    for (size_t i = 0; i < HOSTILE; i++)
        assert_field(found, format("names.%zu", i), hostile[i].shown);
}

Test(names, of_symbols_stay_text)
{
    require_program("objcopy");
    const char *library = temp_path("lib\033;.so");
    assert_success(
        RUN(.argv = LIST("objcopy", "--strip-debug", "--redefine-sym",
                         "first_worker=<img src=x>;\n\033\xff", plugin("first"), library)));
    const char *path = RECORD(NULL, "call", library, "plugin_work");
    const char *shown = "<img src=x>;\\x0a\\x1b\\xff";

    assert_contains(REPORT(path), format("%s (lib\\x1b;.so)", shown));
    assert_contains(REPORT(path, "-f", "folded"), ";<img src=x>\\x3b\\x0a\\x1b\\xff 11100\n");
    assert_field(REPORT_JSON(path), "scopes.0.sites.0.frame.function", "<img src=x>;\n\033\\xff");
    assert_contains(pprof(path, LIST("-top")), shown);
    json_t *found = page_check(path, "checkNames", DESKTOP);
    assert_figure(found, "injected", false);
    assert_contains(json_string_value(field(found, "frames")), shown);
}
