/* The profiler, labels, suggest and the scanner. The command is this machine's own. */
#include "hooked.h"

#define SERVER(requests) LIST(program("server"), requests)

static const char *record(const char *const *argv, const char *const *env)
{
    const char *path = temp_path("profile");
    quiet_stats(run_hooked(argv, concat(env, LIST(format("POOLSCOPE_PROFILE=%s", path)))));
    return path;
}

static void assert_reports(const char *profile, const char *filter, const char *expected)
{
    struct run_result report = RUN(.argv = LIST(command_path(), "report", "-f", "json", profile));
    assert_success(report);
    cr_assert_str_eq(RUN(.argv = LIST("jq", "-jc", filter), .input = report.out).out, expected);
}

Test(features, stacks_pass_through_hooks_and_signed_frames)
{
    const char *profile = record(SERVER("200"), LIST(AROUND("handle,make_reply")));
    assert_reports(profile,
                   ".frames as $all | .scopes[] | select(.name == \"make_reply\") | .stacks[]"
                   "| [.allocs, $all[.frames[:4][]].function]",
                   "[200,\"marked\",\"make_reply\",\"handle\",\"main\"]");
}

Test(features, a_label_comes_from_a_stack_argument)
{
    const char *profile = record(LIST(program("abi"), "values"),
                                 LIST(AROUND("on_stack"), "POOLSCOPE_LABEL=on_stack@arg10"));
    assert_reports(profile, ".scopes[].labels[] | [.label, .count]", "[\"tenth\",8]");
}

Test(features, a_label_comes_from_http)
{
    const char *profile = record(SERVER("20"), LIST(AROUND("handle"), "POOLSCOPE_LABEL=http"));
    assert_reports(profile, ".scopes[].labels[] | [.label, .count]", "[\"GET /search\",20]");
}

Test(features, collect_frees_a_leak_and_nothing_else)
{
    struct stats stats = quiet_stats(
        run_like_plain(SERVER("2000"), LIST(AROUND("handle"), "POOLSCOPE_POLICY=collect",
                                            "POOLSCOPE_SCAN_EVERY=200")));
    cr_assert_gt(stats.collected, 500);
}

Test(features, with_threads_collect_frees_nothing_and_says_so)
{
    struct run_result result = run_like_plain(
        LIST(program("server"), "500", "threaded"),
        LIST(AROUND("handle"), "POOLSCOPE_POLICY=collect", "POOLSCOPE_SCAN_EVERY=100"));
    cr_assert_eq(parse_stats(result.err).collected, 0);
    cr_assert_eq(count_occurrences(result.err, "on this processor"), 1, "%s", result.err);
}

Test(features, collect_keeps_the_registers)
{
    struct run_result result =
        run_hooked(LIST(program("registers"), "leak"),
                   LIST(AROUND("probed"), "POOLSCOPE_POLICY=collect", "POOLSCOPE_SCAN_EVERY=1"));
    cr_assert_str_eq(result.out, "intact\n");
    cr_assert_gt(quiet_stats(result).scans, 0);
}

Test(features, leaks_are_told_from_what_is_kept)
{
    const char *profile = record(SERVER("200"), LIST(AROUND("handle"), "POOLSCOPE_LEAKS=1"));
    assert_reports(profile,
                   "[.scopes[].stacks[] | select(.unreachable.allocs > 0)"
                   "| [.bytes / .allocs, .unreachable.allocs > 190]]",
                   "[[4000,true]]");
}

/* The command preloads this machine's library, so a shell passes its variable on to the program. */
Test(features, suggest_finds_the_handler)
{
    const char *script =
        "counters=$POOLSCOPE_SUGGEST; unset LD_PRELOAD POOLSCOPE_SUGGEST; exec "
        "qemu-aarch64 -E POOLSCOPE_SUGGEST=\"$counters\" -E LD_PRELOAD=\"$0\" \"$@\"";
    struct run_result result = RUN(.argv = LIST(command_path(), "suggest", "--", "sh", "-c", script,
                                                library_path(), program("server"), "500"));
    assert_success(result);
    assert_contains(format("%s%s", result.out, result.err), "--around handle ");
}
