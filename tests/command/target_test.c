/* Functions that are missing, and programs that the library cannot get into. */
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "command.h"

TestSuite(target, .init = require_hooks);

static const char *script_of(const char *text)
{
    const char *path = temp_path("wrapper");
    write_text(path, text);
    cr_assert_eq(chmod(path, 0700), 0);
    return path;
}

Test(target, with_every_function_present_the_program_takes_our_place)
{
    struct process process =
        START(.argv = POOLSCOPE("run", "--around", "handle_request", "--stats", "--", PLAIN, "3"));
    struct run_result result = process_wait(process);
    assert_status(result, 3);
    cr_assert_str_eq(result.out, format("served, pid %d\n", process.pid));
    cr_assert_eq(parse_stats(result.err).scopes, 100);
}

static void assert_advice(const char *function, const char *advice)
{
    assert_refused(RUN(.argv = POOLSCOPE("run", "--around", function, "--", PLAIN)), advice);
}

Test(target, a_misspelling_stops_a_closed_program_from_starting)
{
    assert_advice("handle_reqeust", "did you mean handle_request");
    assert_advice("HandleRequest", "did you mean handle_request");
    assert_advice("parse_req", "did you mean parse_request");
    assert_advice("libc:handle_request", "did you mean plain:handle_request");
    assert_advice("plian:handle_request", "did you mean plain:handle_request");
    assert_advice("plian+0x1000", "did you mean plain+0x1000");
    assert_advice("zzzzzzzzzz", "poolscope suggest");
}

Test(target, cxx_advice_is_as_people_write_it)
{
    struct run_result result =
        RUN(.argv = POOLSCOPE("run", "--around", "Server::hadnle", "--", PLAIN),
            .env = LIST(format("LD_PRELOAD=%s", built_path("tests/command/libnames.so"))));
    assert_refused(result, "did you mean shop::Server::handle");
}

Test(target, a_skip_that_names_nothing_is_warned_of)
{
    struct run_result result = RUN(.argv = POOLSCOPE("run", "--skip", "libcc", "--", PLAIN));
    assert_success(result);
    assert_contains(result.err, "did you mean libc");
}

Test(target, a_function_may_come_with_a_plugin_or_a_child)
{
    struct run_result result =
        RUN(.argv = HOSTED("run", "serves"), .env = LIST("POOLSCOPE_STATS=1"));
    assert_success(result);
    cr_assert_eq(parse_stats(result.err).scopes, 1000);
    assert_lacks(result.err, "plugin_request");

    const char *wrapper = script_of(format("#!/bin/sh\n'%s'\nexit 0\n", PLAIN));
    result = RUN(.argv = POOLSCOPE("run", "--around", "handle_request", "--stats", "--", wrapper));
    assert_success(result);
    cr_assert_eq(parse_stats(result.err).scopes, 100);
    assert_lacks(result.err, "handle_request");
}

Test(target, a_misspelling_in_a_plugin_or_a_child_is_told_at_the_end)
{
    const char *temporary = temp_dir();
    assert_refused(RUN(.argv = POOLSCOPE("run", "--each", "plugin_requst", HOST, "serves", PLUGIN),
                       .env = LIST(format("TMPDIR=%s", temporary))),
                   "did you mean plugin_request");
    cr_assert_eq(rmdir(temporary), 0, "a temporary file was left");

    const char *wrapper = script_of(format("'%s' 5\n", PLAIN));
    struct run_result result = RUN(.argv = POOLSCOPE("run", "--each", "handle_requst", wrapper));
    assert_status(result, 5);
    assert_contains(result.out, "served");
    assert_contains(result.err, "did you mean handle_request");
}

static void assert_unsearched(const char *const *argv, const char *why)
{
    struct run_result result = RUN(.argv = argv);
    assert_status(result, 2);
    assert_contains(result.err, why);
    assert_contains(result.err, "not found in any other program");
}

Test(target, a_child_that_the_library_could_not_enter_is_named)
{
    const char *why = format("in %s: it was started without LD_PRELOAD", PLAIN);
    assert_unsearched(POOLSCOPE("run", "--each=parse_request", "env", "-i", PLAIN), why);
    assert_unsearched(POOLSCOPE("run", "--each=parse_request", "env", "-u", "LD_PRELOAD", PLAIN),
                      why);
    assert_unsearched(POOLSCOPE("run", "--each=parse_request", built_path("tests/command/leaves"),
                                "after_spawning_bare", PLAIN),
                      "in /bin/sh: it was started without LD_PRELOAD");
    assert_unsearched(
        POOLSCOPE("run", "--each=parse_request", "env", built_path("tests/command/static")),
        "static: it is statically linked");
}

Test(target, a_labels_function_is_looked_for_like_a_hooks)
{
    assert_refused(RUN(.argv = POOLSCOPE("profile", "--label", "parse_requets@arg1", PLAIN),
                       .dir = temp_dir()),
                   "did you mean parse_request@arg1");
}

Test(target, a_daemon_may_yet_find_its_function)
{
    struct run_result result = RUN(.argv = HOSTED("run", "detaches"));
    assert_success(result);
    assert_contains(result.err, "still running");
}

/* As a container's entry point starts a helper, and then becomes the server. */
Test(target, an_inherited_child_is_no_daemon_of_the_programs)
{
    const char *script = "sleep 600 & exec \"$0\" run --each plugin_request -- \"$@\"";
    struct run_result result =
        RUN(.argv = LIST("sh", "-c", script, command_path(), "sh", "-c", ":"));
    assert_refused(result, "not found in any program");
    result = RUN(.argv = LIST("sh", "-c", script, command_path(), HOST, "detaches"));
    assert_success(result);
    assert_contains(result.err, "still running");
}

Test(target, a_refusal_gets_its_reason_once)
{
    assert_advice("plain+0x7fffffff", "cannot hook plain+0x7fffffff: ");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--around", "libplugin+0x7fffffff", "--", HOST,
                                         "serves", PLUGIN)),
                   "cannot hook libplugin+0x7fffffff: ");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--around", "host+0x7fffffff,plugin_request", "--",
                                         HOST, "serves", PLUGIN)),
                   "cannot hook host+0x7fffffff: ");
}

static struct run_result run_untouchable(const char *program, const char *why)
{
    struct run_result result =
        RUN(.argv = POOLSCOPE("run", "--around", "handle_request", "--", program, "7"));
    assert_contains(result.err, "nothing is intercepted");
    assert_contains(result.err, why);
    return result;
}

static void assert_runs_untouched(const char *program, const char *why)
{
    struct run_result result = run_untouchable(program, why);
    assert_status(result, 7);
    cr_assert_eq(count_occurrences(result.err, "\n"), 1, "%s", result.err);
}

Test(target, static_program)
{
    assert_runs_untouched(built_path("tests/command/static"), "statically linked");
}

Test(target, own_malloc)
{
    assert_runs_untouched(built_path("tests/command/own_malloc"), "malloc");
}

Test(target, program_of_32_bits)
{
    /* Some kernels cannot run it, so its status is not ours to check. */
    run_untouchable(built_path("tests/command/exit32"), "32-bit");
}

Test(target, setuid_program)
{
    const uid_t nobody = 65534;
    const char *copy = temp_path("privileged");
    struct statvfs mount;
    assert_success(RUN(.argv = LIST("cp", PLAIN, copy)));
    if (statvfs(copy, &mount) != 0 || mount.f_flag & ST_NOSUID ||
        chown(copy, nobody, nobody) != 0 || getuid() == nobody ||
        prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) == 1)
        cr_skip_test("needs root, and a place where setuid takes effect");
    cr_assert_eq(chmod(copy, S_ISUID | 0755), 0);
    assert_runs_untouched(copy, "setuid");
}

Test(target, a_child_that_changes_user_is_still_heard)
{
    require_program("setpriv");
    /* Copies in /tmp, since that user may not reach the build folder. */
    char folder[] = "/tmp/poolscope-test-XXXXXX";
    if (RUN(.argv = LIST("setpriv", "--reuid=65534", "true")).status != 0 || getuid() != 0)
        cr_skip_test("needs root");
    cr_assert(mkdtemp(folder) && chmod(folder, 0755) == 0);
    const char *script = "install \"$1\" \"$2\" . && install \"$3\" libpoolscope.so.0 && "
                         "./poolscope run --around handle_request setpriv --reuid=65534 ./plain";
    struct run_result result =
        RUN(.argv = LIST("sh", "-c", script, "sh", command_path(), PLAIN, library_path()),
            .env = LIST("TMPDIR"), .dir = folder);
    assert_success(RUN(.argv = LIST("rm", "-r", folder)));
    assert_success(result);
    cr_assert_str_empty(result.err);
}
