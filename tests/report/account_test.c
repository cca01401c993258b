/* The account of resident memory, on a program whose growth is known. */
#include <stdlib.h>
#include <string.h>

#include "store.h"

#define GROWTH built_path("tests/report/growth")

static const long long ROUNDS_KIB = 200 * 1024;

static void assert_about(json_t *object, const char *path, long long expected)
{
    cr_assert_leq(llabs(figure(object, path) - expected), expected / 10, "%s is not about %lld: %s",
                  path, expected, json_dumps(object, 0));
}

static json_t *account_in(json_t *report)
{
    json_t *account = field(report, "run.resident");
    cr_assert_eq(figure(account, "grew_bytes"),
                 figure(account, "leaked_bytes") + figure(account, "held_bytes") +
                     figure(account, "mapped_bytes") + figure(account, "poolscope_bytes") +
                     figure(account, "unexplained_bytes"));
    assert_figure(account, "grew_bytes",
                  figure(account, "to_bytes") - figure(account, "from_bytes"));
    return account;
}

Test(account, each_part_is_within_a_tenth_and_leads_to_its_site_and_label)
{
    const char *path = temp_path("profile");
    assert_success(POOLSCOPE("profile", "--policy=keep", "-o", path, "--", GROWTH, "grows"));
    json_t *report = REPORT_JSON(path), *account = account_in(report);
    assert_about(account, "leaked_bytes", 100 * ROUNDS_KIB);
    assert_about(account, "held_bytes", 150 * ROUNDS_KIB);
    assert_about(account, "mapped_bytes", 200 * ROUNDS_KIB);
    assert_about(account, "unexplained_bytes", 64 * ROUNDS_KIB);

    cr_assert_eq(json_array_size(field(report, "growth")), 2);
    assert_field(report, "growth.0.kind", "mapped");
    assert_field(report, "growth.0.label", "/arena");
    assert_contains(text_at(report, "growth.0.callers.0"), "grow_arena");
    assert_about(report, "growth.0.bytes", 200 * ROUNDS_KIB);
    assert_field(report, "growth.1.frame.function", "remember");
    assert_field(report, "growth.1.label", "/cache");
    assert_contains(text_before(squeezed(REPORT(path)), "Leaked:"), "100% of it for /arena");
}

Test(account, blames_what_was_mapped_until_exit_and_not_what_was_handed_back)
{
    const char *path = temp_path("profile");
    assert_success(POOLSCOPE("profile", "--policy=keep", "-o", path, "--", GROWTH, "hands_back"));
    json_t *report = REPORT_JSON(path);
    cr_assert_eq(json_array_size(field(report, "growth")), 1);
    assert_contains(text_at(report, "growth.0.callers.0"), "grow_arena");
    cr_assert_gt(figure(report, "growth.0.bytes"), 150 * ROUNDS_KIB);
}

Test(account, needs_no_mincore_under_a_seccomp_filter)
{
    const char *path = temp_path("profile");
    assert_success(RUN(.argv = LIST(GROWTH, "filtered", command_path(), "run", "--policy=keep",
                                    "-o", path, "--", GROWTH, "grows")));
    json_t *account = account_in(REPORT_JSON(path));
    assert_about(account, "mapped_bytes", 200 * ROUNDS_KIB);
    assert_about(account, "held_bytes", 250 * ROUNDS_KIB);
    assert_contains(text_at(account, "headline"), "not freed");
}

Test(account, memory_that_was_never_touched_is_no_growth)
{
    const char *path = temp_path("profile");
    assert_success(POOLSCOPE("profile", "--policy=keep", "-o", path, "--", GROWTH, "reserves"));
    cr_assert_lt(figure(account_in(REPORT_JSON(path)), "grew_bytes"), 30 << 20);
    assert_contains(squeezed(REPORT(path)), "took no new pages");
}

Test(notes, say_so_when_auto_saw_no_request)
{
    struct run_result result =
        POOLSCOPE("profile", "--auto", "-o", temp_path("profile"), "--", "sort", "/etc/passwd");
    assert_contains(squeezed(result.err), "No request was seen");
    assert_lacks(squeezed(result.err), "these requests");
}
