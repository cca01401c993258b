/* `profile` and `suggest`: their files, and their last words however the program ends. */
#include <glob.h>
#include <signal.h>
#include <unistd.h>

#include "command.h"

TestSuite(recording, .init = require_hooks);

static size_t count_files(const char *folder, const char *pattern)
{
    glob_t found = {0};
    glob(format("%s/%s", folder, pattern), 0, NULL, &found);
    size_t count = found.gl_pathc;
    globfree(&found);
    return count;
}

Test(recording, is_named_after_the_program_and_ends_with_the_next_command)
{
    const char *folder = temp_dir();
    struct run_result result =
        RUN(.argv = POOLSCOPE("profile", "--around", "handle_request", PLAIN, "4"), .dir = folder);
    assert_status(result, 4);
    assert_contains(result.err, "poolscope report plain.poolscope");
    assert_lacks(result.out, "report");
    assert_contains(RUN(.argv = POOLSCOPE("report", "plain.poolscope"), .dir = folder).out,
                    "handle_request");
}

Test(recording, a_stopped_server_still_gets_its_summary)
{
    const int numbers[] = {SIGINT, SIGTERM};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        struct process process = START(.argv = HOSTED("profile", "waits"), .dir = temp_dir());
        process_await_output(process, "ready");
        kill(-process.pid, numbers[i]);
        struct run_result result = process_wait(process);
        cr_assert_eq(result.signal, numbers[i]);
        assert_contains(result.err, "plugin_request");
        assert_contains(result.err, "poolscope report");
    }
}

Test(recording, only_the_earlier_runs_own_files_are_cleared)
{
    const char *folder = temp_dir();
    assert_success(RUN(.argv = HOSTED("profile", "forks"), .dir = folder));
    cr_assert_eq(count_files(folder, "host.poolscope.*"), 1);
    assert_success(RUN(.argv = HOSTED("profile", "forks"), .dir = folder));
    cr_assert_eq(count_files(folder, "host.poolscope.*"), 1);

    assert_success(RUN(.argv = LIST("cp", "host.poolscope", "host.poolscope.1"), .dir = folder));
    write_text(format("%s/host.poolscope.2", folder), "notes");
    assert_success(RUN(.argv = HOSTED("profile", "serves"), .dir = folder));
    cr_assert_eq(count_files(folder, "host.poolscope.*"), 2);
    cr_assert_eq(count_files(folder, "host.poolscope.[12]"), 2);
}

Test(recording, a_bad_output_stops_the_program_from_starting)
{
    const char *notes = temp_path("notes.txt");
    write_text(notes, "precious");
    assert_refused(RUN(.argv = POOLSCOPE("profile", "-o", notes, PLAIN)), "not a profile");
    cr_assert_str_eq(read_file(notes, NULL), "precious");
    assert_refused(RUN(.argv = POOLSCOPE("profile", "-o", temp_dir(), PLAIN)), "regular file");
    assert_refused(RUN(.argv = POOLSCOPE("profile", "-o", temp_path("no/file"), PLAIN)), "No such");
}

Test(recording, an_old_profile_is_not_passed_off_as_new)
{
    const char *path = temp_path("kept.poolscope");
    assert_success(RUN(.argv = POOLSCOPE("profile", "-o", path, PLAIN)));
    struct run_result result =
        RUN(.argv = POOLSCOPE("profile", "-o", path, built_path("tests/command/static")));
    assert_status(result, 2);
    assert_contains(result.err, "no profile was recorded");
    assert_success(RUN(.argv = POOLSCOPE("report", path)));
}

Test(recording, suggest_answers_for_a_stopped_server_and_leaves_no_file)
{
    const char *folder = temp_dir();
    struct process process = START(.argv = POOLSCOPE("suggest", "--", HOST, "waits", PLUGIN),
                                   .env = LIST(format("TMPDIR=%s", folder)), .dir = folder);
    process_await_output(process, "ready");
    struct run_result result = process_stop(process, SIGINT);
    cr_assert_eq(result.signal, SIGINT);
    /* A function that makes one allocation looks like a helper, and is not advised. */
    assert_contains(result.err, "The run made 10");
    assert_contains(result.err, "poolscope profile --auto -- ");
    cr_assert_eq(count_files(folder, "*"), 0);
}

Test(recording, works_with_options_given_as_variables)
{
    const char *path = temp_path("named.poolscope");
    assert_success(
        RUN(.argv = POOLSCOPE("profile", PLAIN),
            .env = LIST("POOLSCOPE_AROUND=handle_request", format("POOLSCOPE_PROFILE=%s", path))));
    assert_contains(RUN(.argv = POOLSCOPE("report", path)).out, "handle_request");
}

Test(recording, a_profile_in_use_is_left_to_its_process)
{
    const char *folder = temp_dir();
    struct process server = START(.argv = HOSTED("profile", "waits"), .dir = folder);
    process_await_output(server, "ready");
    assert_refused(RUN(.argv = HOSTED("profile", "serves"), .dir = folder), "a running process");
    assert_contains(process_stop(server, SIGTERM).err, "plugin_request");
}

Test(recording, follows_a_wrapper_that_itself_uses_run)
{
    const char *path = temp_path("outer.poolscope");
    assert_success(RUN(.argv = POOLSCOPE("profile", "-o", path, "--", command_path(), "run",
                                         "--around", "handle_request", PLAIN)));
    assert_contains(RUN(.argv = POOLSCOPE("report", path)).out, "handle_request");
}
