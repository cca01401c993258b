/* A program must not be able to tell that its threads were stopped, and none may hold scans up. */
#include "scanning.h"

#define CALLS(...) LIST(built_path("tests/stop/calls"), __VA_ARGS__)

static struct run_result run_calls(const char *const *argv, const char *setting)
{
    require_thread_stops();
    struct run_result result = RUN(.argv = argv, .env = LIST(STATS, COLLECT, setting));
    if (result.status == UNAVAILABLE)
        cr_skip_test("the kernel does not offer this");
    cr_assert_eq(result.status, 0, "%s: status %d\n%s", spell(argv), result.status, result.err);
    return result;
}

static void assert_unnoticed(const char *const *argv)
{
    struct run_result result = run_calls(argv, SCAN_EVERY(1));
    cr_assert_geq(parse_stats(result.err).scans, 3, "%s:\n%s", spell(argv), result.err);
}

static void assert_collects_most(const char *const *argv, long leaks)
{
    struct run_result result = run_calls(argv, NULL);
    cr_assert_gt(parse_stats(result.err).collected, leaks / 2, "%s:\n%s", spell(argv), result.err);
    assert_lacks(result.err, "frees nothing");
}

Test(whole, sending)
{
    FOR_EACH (way, LIST("sendfile", "splice", "pwritev2", "sendmmsg", "send")) {
        assert_unnoticed(CALLS("sending", way));
        assert_unnoticed(CALLS("sending", way, "pestered"));
    }
}

Test(whole, unless_a_handler_runs)
{
    assert_unnoticed(CALLS("interrupted"));
}

Test(whole, receiving)
{
    assert_unnoticed(CALLS("low_water"));
    assert_unnoticed(CALLS("datagrams"));
    assert_unnoticed(CALLS("copying"));
    assert_unnoticed(CALLS("randomness"));
}

Test(whole, a_wait_on_a_ring)
{
    run_calls(CALLS("ring"), SCAN_EVERY(1));
}

Test(timeouts, end_as_usual)
{
    assert_unnoticed(CALLS("terminal"));
    assert_unnoticed(CALLS("connecting"));
}

Test(signals, ignored_ones_wake_nobody)
{
    assert_unnoticed(CALLS("ignored_signals"));
}

Test(signals, stopping_the_group_and_continuing_the_program)
{
    assert_unnoticed(CALLS("continued_alone"));
}

Test(scans_go_on, beside_a_stalled_write)
{
    assert_collects_most(CALLS("stalled"), 3000);
    assert_collects_most(CALLS("stalled", "exec"), 3000);
}

Test(scans_go_on, among_many_timed_waits)
{
    assert_collects_most(CALLS("restless"), 1000);
}

Test(scans_go_on, after_a_seccomp_call_that_failed)
{
    assert_collects_most(CALLS("failed_filter"), 3000);
}

#define assert_marked(how, ...) \
    assert_contains(run_calls(CALLS("limited", __VA_ARGS__), NULL).out, how)
#define NEARLY_FULL "memory.max=300000000", "memory.current=290000000"

Test(snapshots, are_not_taken_where_they_could_get_the_program_killed)
{
    assert_marked("snapshot", NEARLY_FULL);
    assert_marked("in place", NEARLY_FULL, "memory.oom.group=1");
    assert_marked("in place", NEARLY_FULL, "nobody");
    assert_marked("snapshot", NEARLY_FULL, "memory.stat=inactive_file 200000000", "nobody");
}

Test(snapshots, leave_the_last_tasks_to_the_program)
{
    assert_marked("snapshot", "pids.max=100", "pids.current=50");
    assert_marked("in place", "pids.max=100", "pids.current=99");
}
