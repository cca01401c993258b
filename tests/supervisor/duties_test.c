/* What the supervisor does for a server that has confined itself, and how long it lives. */
#include <signal.h>
#include <stdlib.h>

#include "deadline.h"
#include "supervised.h"

static void assert_quiet_success(struct run_result result)
{
    assert_success(result);
    cr_assert_str_empty(result.err);
}

/* It may stay a zombie, if nothing reaps orphans here. */
static void assert_ends(long pid)
{
    for (time_t deadline = deadline_in(20); access(format("/proc/%ld/fd/0", pid), F_OK) == 0;)
        cr_assert(nap_before(deadline), "the supervisor goes on");
}

Test(scans, after_a_change_of_user)
{
    require_root();
    assert_quiet_success(collect_in(SERVER("confined", "3")));
}

Test(scans, of_more_threads_than_the_mailbox_holds)
{
    require_root();
    assert_quiet_success(collect_in(SERVER("confined", "140")));
}

Test(scans, in_a_chroot_with_no_proc)
{
    require_root();
    FOR_EACH (threads, LIST("0", "3"))
        assert_quiet_success(collect_in(SERVER("confined", threads, temp_dir())));
}

Test(scans, in_workers_of_a_confined_master)
{
    require_root();
    assert_quiet_success(collect_in(SERVER("late_workers", temp_dir())));
}

Test(scans, in_a_worker_that_was_forked_with_no_descriptor_to_spare)
{
    require_root();
    assert_quiet_success(collect_in(SERVER("out_of_descriptors")));
}

Test(scans, once_the_first_thread_has_exited)
{
    require_root();
    assert_quiet_success(collect_in(SERVER("leaderless")));
    assert_quiet_success(collect_in(SERVER("leaderless", temp_dir())));
}

Test(files, are_made_and_grown_for_confined_processes)
{
    require_root();
    const char *path = temp_path("profile");
    assert_success(POOLSCOPE("run", "--around", "handle", "-o", path, "--",
                             built_path("tests/supervisor/server"), "loading", temp_dir()));
    json_t *handler = scope_named(REPORT_JSON(path), "handle");
    assert_figure(handler, "count", 20);
    site_in(handler, "handle");
    assert_lacks(squeezed(REPORT(path)), "folded together");
}

Test(messages, arrive_from_a_sandbox_that_has_its_own_log)
{
    const char *log = temp_path("log");
    struct run_result result = collect_in(SERVER("sandboxed", log));
    assert_success(result);
    assert_contains(result.err, "poolscope: process ");
    assert_contains(result.err, "added a seccomp filter");
    cr_assert_str_empty(read_file(log, NULL));
}

Test(messages, go_to_the_log_when_the_command_has_nowhere_to_print)
{
    const char *log = temp_path("log");
    assert_success(RUN(.argv = concat(LIST("sh", "-c", "exec \"$@\" 2>/dev/null", "sh"),
                                      concat(COLLECTING("--"), SERVER("logging", "dup2", log)))));
    assert_contains(read_file(log, NULL), "added a seccomp filter");
}

Test(messages, name_the_command_as_the_cure_for_a_change_of_user)
{
    require_root();
    struct run_result result = RUN(.argv = SERVER("threaded_nobody"), .preload = true,
                                   .env = LIST(AROUND("handle"), "POOLSCOPE_POLICY=collect"));
    assert_success(result);
    assert_contains(result.err, "changed its user");
    assert_contains(result.err, "start it with the poolscope command");
}

Test(messages, name_the_capability_that_a_container_lacks)
{
    require_root();
    const char *const *command = concat(SERVER("without_ptrace"), COLLECTING("--"));
    assert_contains(RUN(.argv = concat(command, SERVER("threaded_nobody"))).err,
                    "--cap-add SYS_PTRACE");
    assert_contains(RUN(.argv = concat(command, SERVER("threaded_nobody", temp_dir()))).err,
                    "--cap-add SYS_PTRACE");
}

/* The command's standard error is a pipe here, whose reader must not have to wait for the daemon.
 */
Test(life, lasts_through_a_daemon_and_its_exec)
{
    require_root();
    collect_in(SERVER("confined", "1"));
    const char *said = temp_path("said");
    write_text(said, "");
    assert_quiet_success(RUN(.argv = concat(LIST("sh", "-c", "\"$@\" 2>&1 | cat", "sh"),
                                            concat(COLLECTING("--"), SERVER("daemon", said)))));
    for (time_t deadline = deadline_in(60); !strchr(read_file(said, NULL), '\n');)
        cr_assert(nap_before(deadline), "the daemon's leak did not end");
    assert_ends(strtol(read_file(said, NULL), NULL, 10));
}

static long nanoseconds_on_processor(long pid)
{
    return strtol(RUN(.argv = LIST("cat", format("/proc/%ld/schedstat", pid))).out, NULL, 10);
}

Test(life, is_idle_with_the_server_and_ends_with_it)
{
    require_root();
    struct process server =
        START(.argv = concat(COLLECTING("-o", temp_path("profile"), "--"), SERVER("idle")));
    long supervisor = strtol(strchr(process_await_output(server, "\n"), ' '), NULL, 10);
    cr_assert_str_eq(RUN(.argv = LIST("cat", format("/proc/%ld/cmdline", supervisor))).out,
                     "poolscope: supervisor");
    long before = nanoseconds_on_processor(supervisor);
    sleep(1);
    cr_assert_lt(nanoseconds_on_processor(supervisor) - before, 10000000);
    cr_assert_eq(process_stop(server, SIGTERM).signal, SIGTERM);
    assert_ends(supervisor);
}

Test(life, is_no_child_of_a_program_that_adopts_orphans)
{
    assert_quiet_success(
        RUN(.argv = concat(SERVER("adopting"), concat(COLLECTING("--"), SERVER("childless")))));
}

static void assert_goes_on_without(int signal)
{
    require_root();
    struct run_result result = collect_in(SERVER("abandoned", format("%d", signal)));
    assert_success(result);
}

Test(life, the_server_outlives_it)
{
    assert_goes_on_without(SIGKILL);
}

Test(life, the_server_does_not_wait_for_it_when_it_is_stopped)
{
    assert_goes_on_without(SIGSTOP);
}

Test(life, follows_a_server_that_restarts_itself_with_no_environment)
{
    const char *path = temp_path("profile");
    const char *const *profiling =
        LIST(command_path(), "run", "--around", "handle", "-o", path, "--");
    assert_quiet_success(RUN(.argv = concat(profiling, SERVER("upgrading"))));
    assert_figure(scope_named(REPORT_JSON(path), "handle"), "count", 2);

    struct run_result result = RUN(.argv = concat(profiling, SERVER("upgrading", "stubbornly")));
    assert_success(result);
    assert_contains(result.err, "starting itself again without poolscope");
}

Test(messages, go_to_the_log_when_there_is_no_supervisor)
{
    FOR_EACH (way, LIST("dup2", "freopen", "by_accident")) {
        const char *log = temp_path("log");
        assert_quiet_success(RUN(.argv = SERVER("logging", way, log), .preload = true,
                                 .env = LIST(AROUND("handle"), "POOLSCOPE_POLICY=collect")));
        cr_assert_eq(count_occurrences(read_file(log, NULL), "added a seccomp filter"),
                     strcmp(way, "by_accident") != 0, "%s", way);
    }
}

static long long unreachable_in(const char *path)
{
    json_t *figures = json_object_get(scope_named(REPORT_JSON(path), "handle"), "unreachable");
    return json_is_object(figures) ? figure(figures, "allocs") : 0;
}

/* `run` becomes the server, so the signal comes straight to it, as a terminal's does. */
Test(last_requests, are_judged_before_a_signal_that_has_no_handler)
{
    for (const int *signal = (int[]){SIGINT, SIGTERM, 0}; *signal; signal++) {
        const char *path = temp_path("profile");
        struct process server = START(.argv = concat(LIST(command_path(), "run", "--around",
                                                          "handle", "--leaks", "-o", path, "--"),
                                                     SERVER("spinning")));
        process_await_output(server, "served");
        cr_assert_eq(process_stop(server, *signal).signal, *signal);
        cr_assert_geq(unreachable_in(path), 6);
    }
}

Test(last_requests, are_judged_by_a_visit_that_the_waiting_thread_does_not_notice)
{
    require_root();
    FOR_EACH (call, LIST("poll", "nanosleep", "epoll_wait", "read", "sigsuspend")) {
        const char *path = temp_path("profile"), *done = temp_path("done");
        struct process server = START(.argv = concat(LIST(command_path(), "run", "--around",
                                                          "handle", "--leaks", "-o", path, "--"),
                                                     SERVER("waiting", call, done)));
        process_await_output(server, "served");
        for (time_t deadline = deadline_in(30); unreachable_in(path) < 6; usleep(50000))
            cr_assert(nap_before(deadline), "%s: no visit", call);
        write_text(done, "");
        assert_status(process_wait(server), 128 + SIGKILL);
    }
}
