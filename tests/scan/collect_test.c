/* `collect` on programs of our own: what it frees, what it spares, and when it declines. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "scanning.h"

/* ---- What is reachable stays ---- */

Test(reachable, by_each_kind_of_root_and_reference)
{
    char *ways = RUN(.argv = LIST(built_path("tests/scan/holders"))).out;
    cr_assert_str_eq(strtok(ways, "\n"), "nothing");
    for (const char *way; (way = strtok(NULL, "\n"));) {
        const char *const *argv = SCANNED("holders", way);
        struct run_result result = RUN(.argv = argv, .env = LIST(STATS, SCAN_EVERY(200)));
        if (result.status != UNAVAILABLE)
            assert_collected(argv, result);
    }
}

Test(reachable, when_a_snapshot_is_marked)
{
    FOR_EACH (way,
              LIST("shared", "not_forked", "wiped_on_fork", "inaccessible", "survivors", "epoll"))
        assert_collects(SCANNED("holders", way, "large"), LIST(SCAN_EVERY(200)));
}

Test(reachable, and_the_same_program_sees_what_is_not)
{
    struct run_result result =
        RUN(.argv = SCANNED("holders", "nothing"), .env = LIST(SCAN_EVERY(200)));
    assert_status(result, 1);
    assert_contains(result.err, "failed: is_filled");
}

Test(reachable, while_threads_move_pointers)
{
    require_thread_stops();
    assert_collects(SCANNED("graphs", "movers"), LIST(SCAN_EVERY(200)));
    assert_collects(SCANNED("graphs", "movers", "large"), LIST(SCAN_EVERY(200)));
}

Test(reachable, in_a_random_graph)
{
    FOR_EACH (seed, LIST("1", "2", "3")) {
        struct run_result result =
            assert_collects(SCANNED("graphs", "model", seed, "8000"), LIST(SCAN_EVERY(100)));
        long lost = strtol(result.out, NULL, 10);
        long collected = quiet_stats(result).collected;
        cr_assert(lost > 1000 && collected <= lost && collected >= lost * 95 / 100,
                  "seed %s: %ld were lost, and %ld collected", seed, lost, collected);
    }
}

Test(reachable, or_made_under_keep)
{
    assert_collects(SCANNED("leaks", "under_keep_too"), NULL);
}

/* ---- Leaks end ---- */

Test(ends, leaks_of_any_size)
{
    FOR_EACH (size, LIST("100", "5000", "70000", "1000000"))
        assert_bounded(SCANNED("leaks", "of_size", size), 25);
    assert_bounded(SCANNED("leaks", "of_size", "5000000"), 60);
}

Test(ends, leaks_of_any_shape)
{
    FOR_EACH (name, LIST("aligned", "resized", "resized_later", "cycles", "lists", "seldom",
                         "long_scopes"))
        assert_bounded(SCANNED("shapes", name), 30);
}

Test(ends, a_leak_that_begins_late)
{
    assert_bounded(SCANNED("shapes", "late"), 100);
}

Test(ends, leaks_of_more_threads_than_processors)
{
    require_thread_stops();
    assert_bounded(SCANNED("shapes", "brief_threads"), 30);
    assert_bounded(SCANNED("shapes", "many_threads"), 100);
}

Test(ends, a_leak_beside_much_that_is_live)
{
    assert_bounded(SCANNED("leaks", "beside_much_that_is_live"), 220);
}

Test(ends, leaks_among_threads)
{
    require_thread_stops();
    FOR_EACH (name, LIST("in_a_child", "after_main_has_exited", "on_a_small_stack"))
        assert_bounded(SCANNED("leaks", name), 30);
    assert_bounded(SCANNED("leaks", "as_another_user", "dumpable", "threads"), 25);
}

Test(ends, leaks_of_a_lone_thread_that_cannot_be_traced)
{
    assert_bounded(SCANNED("leaks", "as_another_user", "undumpable"), 25);
    FOR_EACH (action, LIST("kill", "refuse"))
        assert_bounded(SCANNED("leaks", "confined", "ptrace", action, "plainly"), 25);
}

Test(ends, leaks_under_an_inherited_filter)
{
    require_thread_stops();
    FOR_EACH (call, LIST("reboot", "close_range"))
        assert_bounded(SCANNED("leaks", "confined", call, "kill", "plainly", "threads"), 25);
}

Test(ends, leaks_in_tight_places)
{
    assert_bounded(SCANNED("leaks", "on_a_signal_stack"), 25);
    assert_bounded(SCANNED("leaks", "with_no_process_left"), 130);
    assert_collects(SCANNED("leaks", "with_guard_pages"), NULL);
}

Test(ends, leaks_of_the_first_process_of_a_namespace)
{
    assert_bounded(SCANNED("leaks", "in_namespaces", "plainly"), 25);
}

Test(ends, leaks_amid_everything_else)
{
    require_thread_stops();
    struct run_result result = run_with(SCANNED("leaks", "amid_everything"), LIST(SCAN_EVERY(200)));
    cr_assert_gt(parse_stats(result.err).collected, 0, "%s", result.err);
    assert_lacks(result.err, "will never free");
}

/* ---- The program does not notice ---- */

static void assert_unnoticed(const char *const *argv)
{
    struct run_result result = run_with(argv, LIST(SCAN_EVERY(1)));
    cr_assert_gt(parse_stats(result.err).scans, 0, "%s:\n%s", spell(argv), result.err);
}

Test(unnoticed, by_a_lone_thread)
{
    assert_unnoticed(SCANNED("unnoticed", "alone"));
    run_with(SCANNED("unnoticed", "alone", "large"), LIST(SCAN_EVERY(1)));
}

Test(unnoticed, by_the_next_program)
{
    run_with(SCANNED("unnoticed", "exec"), LIST(SCAN_EVERY(2)));
}

Test(unnoticed, by_threads_that_wait)
{
    require_thread_stops();
    assert_unnoticed(SCANNED("unnoticed", "waits"));
}

Test(unnoticed, by_threads_that_transfer)
{
    require_thread_stops();
    assert_unnoticed(SCANNED("unnoticed", "transfers"));
}

Test(unnoticed, by_a_thread_that_opens_files)
{
    require_thread_stops();
    assert_unnoticed(SCANNED("unnoticed", "descriptors"));
}

/* ---- When it declines ---- */

Test(declines, ptrace_is_forbidden)
{
    require_thread_stops();
    FOR_EACH (action, LIST("kill", "refuse"))
        assert_declines(SCANNED("leaks", "confined", "ptrace", action, "plainly", "threads"),
                        "ptrace");
    assert_declines(SCANNED("leaks", "as_another_user", "undumpable", "threads"), "ptrace");
}

Test(declines, a_debugger_is_attached)
{
    require_program("strace");
    require_thread_stops();
    const char *const *strace = LIST("strace", "-f", "-e", "trace=none", "-o", "/dev/null");
    FOR_EACH (kind, LIST("alone", "threads"))
        assert_declines(concat(strace, SCANNED("leaks", "plainly", kind)), "debugger");
}

Test(declines, a_thread_does_not_stop)
{
    require_thread_stops();
    assert_declines(SCANNED("leaks", "with_a_stuck_thread"), "did not stop");
}

Test(declines, no_descriptor_is_left)
{
    assert_declines(SCANNED("leaks", "with_no_descriptor_left"), "descriptor");
}

Test(declines, is_told_with_no_lock_held)
{
    require_thread_stops();
    assert_declines(SCANNED("leaks", "with_a_log_that_forks"), "descriptor");
}

Test(declines, there_is_no_proc)
{
    assert_declines(SCANNED("leaks", "with_no_proc", temp_dir()), "/proc");
    require_thread_stops();
    assert_declines(SCANNED("leaks", "in_namespaces", "plainly", "threads"), "/proc");
}

Test(declines, the_program_adds_a_filter)
{
    require_thread_stops();
    FOR_EACH (way, LIST("prctl", "syscall", "bare"))
        FOR_EACH (kind, LIST("alone", "threads"))
            assert_declines(SCANNED("leaks", "adding_a_filter", way, kind), "added a seccomp");
    assert_declines(
        SCANNED("leaks", "confined", "reboot", "kill", "adding_a_filter", "bare", "threads"),
        "added a seccomp");
}

/* ---- Pointers that no scan sees ---- */

Test(trust, a_site_whose_suspects_the_program_frees)
{
    FOR_EACH (call, LIST("free", "realloc")) {
        struct run_result result = run_with(SCANNED("leaks", "disguised_ring", call), NULL);
        cr_assert_eq(count_occurrences(result.err, "will never free"), 1, "%s", result.err);
        cr_assert_gt(parse_stats(result.err).collected, 30000, "%s", result.err);
    }
}

Test(trust, what_a_hidden_head_leads_to)
{
    assert_collects(SCANNED("leaks", "disguised_head"), NULL);
}

Test(trust, a_site_that_leaked_once)
{
    assert_collects(SCANNED("leaks", "disguised_once"), NULL);
}

Test(trust, a_site_that_leaked_each_size_once)
{
    assert_collects(SCANNED("leaks", "disguised_parts"), NULL);
}

/* ---- --check ---- */

static struct run_result run_checked(const char *size, const char *how)
{
    return RUN(.argv = SCANNED("leaks", "used_after_collection", size, how),
               .env = LIST("POOLSCOPE_CHECK=1"));
}

static struct run_result assert_caught(const char *size, const char *how)
{
    struct run_result result = run_checked(size, how);
    assert_status(result, 128 + SIGABRT);
    FOR_EACH (part, LIST("of collected memory", "make_hidden", "--policy keep"))
        assert_contains(result.err, part);
    return result;
}

Test(checked, uses_of_what_would_be_freed)
{
    FOR_EACH (how, LIST("free", "follow"))
        assert_contains(assert_caught("1000", how).err, "touch_it");
    FOR_EACH (how, LIST("free", "read", "write"))
        assert_contains(assert_caught("200000", how).err, "touch_it");
    assert_caught("1000", "write");
    assert_contains(run_checked("1000", "read").out, "overwritten");
}

Test(checked, a_true_leak_passes)
{
    assert_collects(SCANNED("leaks", "used_after_collection", "1000", "none"),
                    LIST("POOLSCOPE_CHECK=1"));
}
