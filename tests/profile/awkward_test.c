/* Programs that break profilers. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "profiling.h"

enum {
    GROWTH_REQUESTS = 20000
};

static struct run_result run_profiled(const char *path, const char *const *argv)
{
    return RUN(.argv = argv, .env = LIST(profile_variable(path)), .preload = true);
}

/* Whether or not every stack fitted, no request and no byte is lost. */
static void assert_growth_counted(const char *path)
{
    assert_figure(scope_named(REPORT_JSON(path, "--top", "1"), "grow"), "count", GROWTH_REQUESTS);
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"), "grow;"), 100 * GROWTH_REQUESTS);
}

static void assert_every_stack_arrived(const char *path)
{
    assert_growth_counted(path);
    cr_assert_eq(count_occurrences(REPORT(path, "-f", "folded", "--scope", "grow"), " 100\n"),
                 GROWTH_REQUESTS);
}

Test(awkward, closes_and_reuses_every_descriptor)
{
    const char *file = temp_path("precious");
    write_text(file, "the program's own");
    assert_every_stack_arrived(RECORD(NULL, "descriptors", file));
    cr_assert_eq(file_size(file), (long long)strlen("the program's own"));
    cr_assert_str_eq(read_file(file, NULL), "the program's own");
}

Test(awkward, changes_directory)
{
    const char *start = temp_dir();
    const char *elsewhere = temp_dir();
    assert_success(RUN(.argv = LIST(subject(), "wander", elsewhere), .dir = start,
                       .env = LIST("POOLSCOPE_PROFILE=relative"), .preload = true));
    cr_assert_eq(rmdir(elsewhere), 0, "a file was written in the new directory");

    const char *path = format("%s/relative", start);
    assert_every_stack_arrived(path);
    assert_figure(REPORT_JSON(path, "--scope", "forked"), "scopes.0.count", 2);
    assert_figure(REPORT_JSON(path, "--scope", "executed"), "scopes.0.count", 1);
}

Test(awkward, changes_user)
{
    if (geteuid() != 0)
        cr_skip_test("only root can change user");
    assert_every_stack_arrived(RECORD(NULL, "drop_root"));
    assert_every_stack_arrived(RECORD(NULL, "worker_drops_root"));
}

static void assert_full_and_said_once(struct run_result result, const char *path)
{
    assert_success(result);
    cr_assert_eq(count_occurrences(result.err, "poolscope: "), 1, "%s", result.err);
    assert_growth_counted(path);
    assert_contains(squeezed(REPORT(path)), "could not grow");
}

Test(awkward, fills_the_disk)
{
    const char *disk = temp_dir();
    const char *mount = "mount -t tmpfs -o size=1m tmpfs \"$0\"";
    require_program("unshare");
    if (RUN(.argv = LIST("unshare", "-rm", "sh", "-c", mount, disk)).status != 0)
        cr_skip_test("a small file system cannot be mounted here");

    const char *path = temp_path("copy");
    const char *script =
        format("%s && POOLSCOPE_PROFILE=\"$0/full\" \"$1\" grow && cp \"$0/full\" \"$2\"", mount);
    assert_full_and_said_once(
        RUN(.argv = LIST("unshare", "-rm", "sh", "-c", script, disk, subject(), path)), path);
}

Test(awkward, limits_its_file_size)
{
    const char *path = temp_path("profile");
    assert_full_and_said_once(run_profiled(path, LIST(subject(), "limited")), path);
}

Test(awkward, has_nowhere_to_write)
{
    const char *path = format("%s/profile", temp_path("missing"));
    struct run_result result = run_profiled(path, LIST(subject(), "grow"));
    cr_assert_str_eq(output_of(result), "done\n");
    cr_assert_eq(count_occurrences(result.err, "poolscope: "), 1, "%s", result.err);
    assert_contains(result.err, path);
}

Test(awkward, names_a_file_that_is_no_profile)
{
    const char *path = temp_path("notes");
    write_text(path, "precious");
    struct run_result result = run_profiled(path, LIST(subject(), "named", "a"));
    assert_success(result);
    assert_contains(result.err, path);
    cr_assert_str_eq(read_file(path, NULL), "precious");
}

static void assert_nothing_lost(const char *how, int signal)
{
    const char *path = temp_path("profile");
    cr_assert_eq(run_profiled(path, LIST(subject(), "die", how)).signal, signal);
    json_t *served = scope_named(REPORT_JSON(path), "served");
    assert_figure(served, "count", 100);
    assert_figure(served, "sites.0.bytes", 10000);
}

Test(awkward, ends_abruptly)
{
    assert_nothing_lost("_exit", 0);
    assert_nothing_lost("exec", 0);
    assert_nothing_lost(format("%d", SIGSEGV), SIGSEGV);
    assert_nothing_lost(format("%d", SIGTERM), SIGTERM);
    assert_nothing_lost(format("%d", SIGKILL), SIGKILL);
}

Test(awkward, forks_workers)
{
    const char *path = RECORD(NULL, "workers");
    /* The first run's workers' files are still there, and must not count. */
    assert_success(run_profiled(path, LIST(subject(), "workers")));
    json_t *report = REPORT_JSON(path);
    assert_figure(report, "run.processes", 9);
    assert_figure(scope_named(report, "parent"), "count", 20);
    assert_figure(scope_named(report, "worker"), "count", 800);
    char *folded = REPORT(path, "-f", "folded");
    cr_assert_eq(folded_sum(folded, "parent;"), 2000);
    cr_assert_eq(folded_sum(folded, "worker;"), 80000);
}

Test(awkward, forks_inside_a_request)
{
    const char *path = RECORD(NULL, "fork_in_request");
    assert_figure(scope_named(REPORT_JSON(path), "forking"), "large.allocs", 0);
    /* The 1,000 bytes from before the fork count once. Each process then allocates 10. */
    long long bytes = figure(REPORT_JSON(path), "scopes.0.bytes");
    cr_assert(bytes == 1010 || bytes == 1020, "%lld bytes", bytes);
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"), ""), bytes);
}

Test(awkward, runs_from_a_wrapper_script)
{
    const char *script = "\"$0\" named a; \"$0\" named a b; exec \"$0\" named a";
    json_t *report = REPORT_JSON(record(NULL, LIST("sh", "-c", script, subject())));
    cr_assert_eq(json_array_size(field(report, "scopes")), 2);
    assert_figure(scope_named(report, "a"), "count", 3);
}

Test(awkward, is_read_while_it_runs)
{
    const char *path = temp_path("profile");
    struct process server = START(.argv = LIST(subject(), "running"),
                                  .env = LIST(profile_variable(path)), .preload = true);
    process_await_output(server, "ready");
    json_t *report = REPORT_JSON(path);
    assert_figure(scope_named(report, "served"), "count", 100);
    assert_figure(report, "run.unfinished", 1);

    kill(server.pid, SIGUSR1);
    process_await_output(server, "busy");
    for (int i = 0; i < 5; i++) {
        struct run_result result = POOLSCOPE("report", path);
        assert_contains(squeezed(output_of(result)), "served 100 100 10000");
        cr_assert_str_empty(result.err, "%s", result.err);
    }
    assert_success(process_stop(server, SIGUSR1));
    assert_figure(REPORT_JSON(path, "--scope", "served"), "run.unfinished", 0);
}

Test(awkward, allocates_under_the_loaders_lock)
{
    json_t *report = REPORT_JSON(RECORD(NULL, "loader_lock", plugin("first"), plugin("other")));
    assert_figure(scope_named(report, "iterate"), "count", 1000);
    assert_figure(site_in(scope_named(report, "reload"), "first_worker"), "bytes", 200 * 111);
    assert_figure(site_in(scope_named(report, "reload"), "other_worker"), "bytes", 200 * 222);
}

Test(awkward, has_no_unwind_tables)
{
    json_t *report = REPORT_JSON(RECORD(NULL, "call", plugin("tableless"), "plugin_work"));
    assert_figure(site_in(scope_named(report, "call"), "first_worker"), "bytes", 33300);
}

Test(awkward, takes_backtraces_in_a_signal_handler)
{
    const char *path = temp_path("profile");
    long requests = strtol(output_of(run_profiled(path, LIST(subject(), "interrupted"))), NULL, 10);
    assert_figure(scope_named(REPORT_JSON(path), "interrupted"), "bytes", 100 * requests);
}

Test(awkward, loads_another_library_at_the_same_address)
{
    const char *path = temp_path("profile");
    char *out = output_of(run_profiled(
        path, LIST(subject(), "replace", plugin("first"), plugin("other"), plugin("first"))));
    cr_assert_str_empty(out, "the libraries did not share an address, so nothing was tested");
    char *folded = REPORT(path, "-f", "folded");
    cr_assert_eq(folded_sum(folded, ";plugin_work;first_worker "), 200 * 111);
    cr_assert_eq(folded_sum(folded, ";plugin_work;other_worker "), 100 * 222);
}

Test(awkward, is_c_and_loads_cxx_that_throws_and_cancels)
{
    json_t *report = REPORT_JSON(RECORD(KEEP, "unwinder", plugin("cxx")));
    assert_figure(scope_named(report, "throw"), "count", 100);
    assert_figure(scope_named(report, "cancel"), "count", 10);
}
