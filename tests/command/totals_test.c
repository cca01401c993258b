/* However a program ends, --stats prints its totals or says why it cannot. */
#include <unistd.h>

#include "command.h"

#define LEAVES built_path("tests/command/leaves")
#define LIKE_GO built_path("tests/command/like_go")
#define LATE "as of its last finished request"

TestSuite(totals, .init = require_hooks);

/* Through a pipe, which stays open until whatever speaks for the program has done so. */
static const char *said_by(const char *const *argv)
{
    const char *line[16] = {"sh", "-c", "exec 2>/dev/null; (exec \"$@\" 2>&1) | cat", "sh"};
    for (size_t i = 0; argv[i]; i++)
        line[4 + i] = argv[i];
    const char *temporary = temp_dir();
    const char *said = RUN(.argv = line, .env = LIST(format("TMPDIR=%s", temporary))).out;
    cr_assert_eq(rmdir(temporary), 0, "a temporary file was left");
    return said;
}

#define WITH_STATS(flag, ...) \
    said_by(POOLSCOPE("run", "--stats", flag, "handle_request", "--", __VA_ARGS__))

static void assert_totals(const char *said, long lines, long scopes)
{
    struct stats stats = parse_stats(said);
    cr_assert(stats.lines == lines && stats.scopes == scopes, "%s", said);
}

static const char *preloaded(const char *program, const char *name)
{
    return RUN(.argv = LIST(program, name), .preload = true,
               .env = LIST("POOLSCOPE_STATS=1", "POOLSCOPE_AROUND=handle_request"))
        .err;
}

Test(totals, are_printed_by_a_process_that_leaves_through_libc)
{
    for (const char *const *name = LIST("by_underscore_exit", "by_quick_exit", "by_exec"); *name;
         name++) {
        struct stats stats = parse_stats(preloaded(LEAVES, *name));
        cr_assert(stats.scopes == 10 && stats.pooled == 10, "%s", *name);
        const char *said = WITH_STATS("--around", LEAVES, *name);
        assert_totals(said, 1, 10);
        assert_lacks(said, LATE);
    }
    assert_contains(WITH_STATS("--around", LEAVES, "by_exec"), "one two\n");
}

Test(totals, count_nothing_twice)
{
    assert_totals(WITH_STATS("--around", LEAVES, "after_a_failed_exec"), 2, 20);
    assert_totals(WITH_STATS("--around", LEAVES, "after_vfork"), 1, 20);
}

Test(totals, are_printed_by_the_command_for_a_process_that_could_not)
{
    for (const char *const *name = LIST("by_system_call", "by_signal"); *name; name++) {
        for (const char *const *flag = LIST("--around", "--each"); *flag; flag++) {
            const char *said = WITH_STATS(*flag, LEAVES, *name);
            assert_totals(said, 1, 10);
            assert_contains(said, LATE);
        }
    }
    assert_totals(WITH_STATS("--around", LEAVES, "after_a_killed_worker"), 2, 20);
    assert_totals(WITH_STATS("--around", LEAVES, "with_errors_elsewhere"), 1, 10);
    assert_totals(WITH_STATS("--around", LEAVES, "long_after_closing_errors"), 2, 20);
}

Test(totals, say_why_some_may_be_missing)
{
    assert_contains(WITH_STATS("--around", LEAVES, "after_many_killed_workers"),
                    "more than 256 processes were running or had been killed");
}

Test(totals, do_not_overflow_a_signal_stack)
{
    const char *said = WITH_STATS("--around", LEAVES, "on_a_full_signal_stack");
    assert_totals(said, 1, 10);
    assert_lacks(said, LATE);
}

Test(totals, give_the_program_no_child)
{
    assert_success(RUN(.argv = POOLSCOPE("run", "--stats", LEAVES, "with_no_child")));
}

Test(totals, of_a_go_program_come_before_the_command_ends)
{
    struct run_result result = RUN(.argv = POOLSCOPE("run", "--stats", "--around=handle_request",
                                                     LIKE_GO, "by_system_call"));
    assert_success(result);
    assert_totals(result.err, 1, 10);
    assert_contains(preloaded(LIKE_GO, "by_system_call"), "a Go program");
}

Test(totals, are_zero_for_a_hook_that_never_fires)
{
    assert_totals(said_by(POOLSCOPE("run", "--stats", "--each=libc:getaddrinfo", PLAIN)), 1, 0);
    assert_totals(said_by(POOLSCOPE("run", "--stats", "--each=never_called", LEAVES,
                                    "after_a_killed_worker")),
                  1, 0);
}

Test(totals, of_a_wrapper_are_left_out)
{
    const char *script = "\"$0\" by_return; true";
    assert_totals(WITH_STATS("--around", "sh", "-c", script, LEAVES), 1, 10);
    const char *said = WITH_STATS("--around", command_path(), "run", LEAVES, "by_signal");
    assert_totals(said, 1, 10);
    assert_lacks(said, "no totals");
}

Test(totals, say_which_program_went_without_the_library)
{
    const char *said = said_by(POOLSCOPE("run", "--stats", "env", "-i", PLAIN));
    assert_contains(said, "no totals from plain: it was started without LD_PRELOAD");
    said = said_by(POOLSCOPE("run", "--stats", "env", built_path("tests/command/static")));
    assert_contains(said, "no totals from static: the library did not start");
}

Test(totals, say_that_a_daemon_is_still_running)
{
    struct run_result result =
        RUN(.argv = POOLSCOPE("run", "--stats", "--each=plugin_request", HOST, "detaches"));
    assert_contains(result.err, "1 process is still running");
}
