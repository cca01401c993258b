/* --leaks: what a scan that frees nothing records. The report suite has how that is shown. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "profiling.h"
#include "real_leaks.h"
#include "scanning.h"

#define LEAKS "POOLSCOPE_LEAKS=1"

static struct launch recording(const char *path, const char *const *more)
{
    return (struct launch){.env = concat(LIST(profile_variable(path), LEAKS), more),
                           .preload = true};
}

static json_t *report_on(const char *const *argv, const char *const *env)
{
    const char *path = temp_path("profile");
    assert_success(
        process_wait(launch_program(recording(path, env), (struct run_options){.argv = argv})));
    return REPORT_JSON(path);
}

/* The first of this kind. */
static json_t *finding(json_t *report, const char *kind)
{
    size_t index;
    json_t *each;
    json_array_foreach(field(report, "scopes.0.findings"), index,
                       each) if (strcmp(json_string_value(field(each, "kind")), kind) ==
                                 0) return each;
    cr_assert_fail("nothing is %s", kind);
    return NULL;
}

static void assert_requests_are_told_apart(json_t *report)
{
    assert_figure(report, "leaks.bytes", 250000);
    assert_field(finding(report, "leaked"), "frame.function", "make_payload");
    assert_figure(finding(report, "freed_later"), "bytes", 242000);
    assert_field(finding(report, "lasting"), "held_by.0.name", "recent");
    assert_figure(finding(report, "growing"), "bytes", 100000);
    assert_field(finding(report, "growing"), "held_by.0.name", "the_cache");
}

Test(leaks, are_told_by_allocation_and_not_by_stack)
{
    assert_requests_are_told_apart(
        report_on(SCANNED("losing", "requests"), LIST(AROUND("handle"))));
}

Test(leaks, include_what_collect_has_freed)
{
    json_t *report =
        report_on(SCANNED("losing", "requests"), LIST(AROUND("handle"), COLLECT, SCAN_EVERY(20)));
    cr_assert_gt(figure(report, "leaks.collected.bytes"), 100000);
    assert_requests_are_told_apart(report);
}

Test(leaks, are_not_held_by_what_the_allocator_left_in_them)
{
    json_t *report = report_on(SCANNED("losing", "unwritten"), LIST(AROUND("keep_some_unwritten")));
    cr_assert_geq(figure(report, "leaks.allocs"), 490);
}

Test(leaks, are_known_of_a_server_that_is_killed)
{
    const char *path = temp_path("profile");
    struct process server =
        launch_program(recording(path, LIST(AROUND("handle"))),
                       (struct run_options){.argv = SCANNED("losing", "and_waits")});
    process_await_output(server, "waiting");
    process_stop(server, SIGKILL);
    long long leaked = figure(REPORT_JSON(path), "leaks.bytes");
    cr_assert(leaked > 0 && leaked <= 250000, "%lld bytes", leaked);
}

Test(leaks, are_not_guessed_without_a_scan)
{
    const char *path = temp_path("profile");
    struct run_result result = process_wait(launch_program(
        recording(path, NULL),
        (struct run_options){.argv = SCANNED("leaks", "adding_a_filter", "bare", "alone")}));
    assert_success(result);
    assert_contains(squeezed(REPORT(path)), "added a seccomp filter");
}

#define SERVED(...) report_on(SCANNED("losing", __VA_ARGS__), LIST(AROUND("serve")))

static void assert_mentions(json_t *report, const char *text)
{
    assert_contains(json_dumps(report, 0), text);
}

Test(leaks, are_led_by_their_owner)
{
    assert_field(finding(SERVED("owners", "apart"), "leaked"), "frame.function", "lose_an_owner");
    assert_field(finding(SERVED("owners", "ring"), "leaked"), "frame.function", "make_ring");
}

Test(leaks, are_not_what_goes_with_a_heap_at_exit)
{
    json_t *report = SERVED("with_its_own_heap", "collecting");
    assert_figure(report, "leaks.bytes", 0);
    assert_mentions(report, "unmapped a heap of its own");
    cr_assert_geq(figure(SERVED("with_its_own_heap", "never_freeing"), "leaks.allocs"), 490);
}

Test(leaks, that_collect_would_leave_are_marked)
{
    json_t *report = SERVED("with_an_outside_owner");
    cr_assert_geq(figure(report, "leaks.allocs"), 490);
    assert_mentions(report, "made outside the pools");
}

Test(leaks, are_not_held_by_numbers_that_look_like_low_addresses)
{
    json_t *report = report_on(SCANNED("losing_low", "among_low_numbers"), NULL);
    cr_assert_geq(figure(report, "leaks.allocs"), 490);
}

Test(leaks, are_found_below_any_stack)
{
    require_thread_stops();
    long long lost = figure(SERVED("on_stacks_that_share_a_mapping"), "leaks.allocs");
    cr_assert(lost >= 1990 && lost <= 2000, "%lld of 2,000", lost);
}

static long faults_of_workers(const char *inherited_links)
{
    const char *path = temp_path("profile");
    struct run_result result = process_wait(launch_program(
        recording(path, LIST(AROUND("serve"))),
        (struct run_options){.argv = SCANNED("losing", "in_short_workers", inherited_links)}));
    assert_success(result);
    assert_figure(REPORT_JSON(path), "leaks.bytes", 10 * 1000);
    return strtol(result.out, NULL, 10);
}

Test(leaks, of_a_short_worker_are_found_without_its_parents_memory)
{
    cr_assert_lt(faults_of_workers("200000"), faults_of_workers("100") + 300);
}

Test(leaks, may_be_hidden_by_a_heap_that_is_not_recognised)
{
    assert_mentions(SERVED("with_a_damaged_heap"), "heap was not recognised");
}

Test(leaks, are_found_beside_a_busy_ring_and_guard_regions)
{
    FOR_EACH (name, LIST("multishot_uring", "guard_regions")) {
        const char *path = temp_path("profile");
        run_with(SCANNED("surroundings", name), LIST(profile_variable(path), LEAKS));
        json_t *report = REPORT_JSON(path);
        cr_assert_gt(figure(report, "leaks.bytes"), 39 << 20);
        cr_assert_eq(strstr(json_dumps(report, 0), "io_uring may") != NULL, name[0] == 'm');
    }
}

/* ---- Against Valgrind ---- */

static long long lost_by_kind(const char *summary, const char *kind)
{
    const char *digit = strstr(summary, kind);
    long long bytes = 0;
    for (digit = digit ? digit + strlen(kind) : " "; *digit != ' '; digit++)
        bytes = *digit == ',' ? bytes : 10 * bytes + (*digit - '0');
    return bytes;
}

static long long assert_like_valgrind(const char *name)
{
    require_program("valgrind");
    const char *const *valgrind = LIST("valgrind", "--undef-value-errors=no",
                                       "--leak-check=summary", "--read-inline-info=no");
    struct run_result judged = RUN(.argv = concat(valgrind, SCANNED("losing", name)));
    assert_success(judged);
    long long lost = lost_by_kind(judged.err, "definitely lost: ") +
                     lost_by_kind(judged.err, "indirectly lost: ");
    long long leaked = figure(report_on(SCANNED("losing", name), NULL), "leaks.bytes");
    cr_assert_leq(llabs(leaked - lost), lost / 50, "%s: %lld bytes, and for Valgrind %lld", name,
                  leaked, lost);
    return lost;
}

#define LIKE_VALGRIND(name)                           \
    Test(like_valgrind, name)                         \
    {                                                 \
        cr_assert_gt(assert_like_valgrind(#name), 0); \
    }

LIKE_VALGRIND(requests)
LIKE_VALGRIND(a_whole_list)
LIKE_VALGRIND(a_ring)
LIKE_VALGRIND(what_freed_links_held)
LIKE_VALGRIND(what_a_freed_array_held)
LIKE_VALGRIND(but_not_what_the_caller_of_exit_holds)

Test(like_valgrind, on_threads)
{
    require_thread_stops();
    cr_assert_gt(assert_like_valgrind("on_threads"), 0);
}

Test(like_valgrind, nothing)
{
    cr_assert_eq(assert_like_valgrind("nothing"), 0);
}

/* ---- Three real leaks ---- */

/* They have no symbols for their own functions, so the site is known by the names that they export.
 */
static void assert_first_finding(real_leak *run, const char *hook, const char *site, long each)
{
    enum {
        SIZE = 5
    };
    const char *path = temp_path("profile");
    assert_success(run(recording(path, LIST(hook)), SIZE));
    json_t *report = REPORT_JSON(path);
    if (figure(report, "leaks.bytes") < 1 << 20 &&
        run((struct launch){0}, FULL_SIZE).peak_kib < FULL_SIZE / 2 << 10)
        cr_skip_test("this version does not leak");
    json_t *first = field(report, "scopes.0.findings.0");
    assert_field(first, "kind", "leaked");
    assert_contains(json_dumps(first, 0), site);
    cr_assert_geq(figure(first, "bytes") / figure(first, "allocs"), each);
    cr_assert_geq(figure(first, "bytes") + figure(first, "owns.bytes"),
                  figure(report, "leaks.bytes") / 2);
    cr_assert_gt(figure(report, "leaks.bytes"), 2 << 20);
}

Test(found, in_jq)
{
    assert_first_finding(leak_in_jq, EACH(JQ_HOOK), "jv_", 20);
}

Test(found, in_tmux)
{
    assert_first_finding(leak_in_tmux, EACH(TMUX_HOOK), "tmux", 8000);
}

Test(found, in_redis)
{
    assert_first_finding(leak_in_redis, AROUND(REDIS_HOOK), "ACLMergeSelectorArguments", 2000);
}
