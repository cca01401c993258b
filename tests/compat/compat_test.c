/*
 * What the releases promised. The files in each release's folder came from that release: change
 * none of them, and only add to the lists here.
 */
#include <signal.h>
#include <string.h>

#include "support.h"

#define FOR_EACH(item, list) \
    for (const char *const *item##_at = (list), *(item); ((item) = *item##_at); item##_at++)

#define POOLSCOPE(...) RUN(.argv = LIST(command_path(), __VA_ARGS__))
#define RELEASES LIST("0.1.0", "0.2.0")
#define FIRST_CLIENT built("client", "0.1.0")
#define SECOND_CLIENT built("client", "0.2.0")
#define REQUESTS(size) "--", FIRST_CLIENT, "requests", size

static const char *built(const char *program, const char *release)
{
    return built_path(format("tests/compat/%s-%s", program, release));
}

static const char *released(const char *name)
{
    return source_path(format("tests/compat/%s", name));
}

/* Gives the lines of one of those files in turn, and then NULL. */
static char *next_line(char **rest)
{
    return strtok_r(*rest, "\n", rest);
}

static const char *version1(void)
{
    return source_path("tests/profile/data/version1.profile");
}

static struct run_result succeeded(struct run_result result)
{
    assert_success(result);
    return result;
}

static char *jq(const char *filter, struct run_result document)
{
    require_program("jq");
    return succeeded(RUN(.argv = LIST("jq", "-jc", filter), .input = succeeded(document).out)).out;
}

static void assert_keeps(struct run_result document, const char *name)
{
    require_program("jq");
    const char *const *compare = LIST("jq", "-r", "--slurpfile", "released", released(name), "-f",
                                      source_path("tests/compat/kept.jq"));
    cr_assert_gt(succeeded(document).out_size, 0);
    const char *lost = succeeded(RUN(.argv = compare, .input = document.out)).out;
    cr_assert_str_empty(lost, "%s:\n%.2000s", name, lost);
}

/* ---- The library ---- */

Test(library, has_every_symbol_in_its_version)
{
    require_program("nm");
    const char *const *list =
        LIST("nm", "-D", "--defined-only", "--format=just-symbols", library_path());
    char *symbols = format("\n%s", succeeded(RUN(.argv = list)).out);
    FOR_EACH (release, RELEASES) {
        char *rest = read_file(released(format("%s/symbols.txt", release)), NULL);
        for (char *symbol; (symbol = next_line(&rest));)
            cr_assert(strstr(symbols, format("\n%s\n", symbol)), "%s is gone", symbol);
    }
}

Test(library, runs_a_c_program)
{
    FOR_EACH (release, RELEASES)
        FOR_EACH (name, LIST("lifetime", "explicit", "cleanups", "messages"))
            cr_assert_str_empty(
                succeeded(RUN(.argv = LIST(built("client", release), name), .dir = temp_dir()))
                    .err);
}

Test(library, runs_a_cxx_program_linked_or_not)
{
    FOR_EACH (release, RELEASES) {
        FOR_EACH (program, LIST(built("guard", release), built("weak_guard", release))) {
            struct run_result result =
                RUN(.argv = LIST(program), .env = LIST("POOLSCOPE_STATS=1"), .preload = true);
            cr_assert_str_eq(succeeded(result).out, "scoped\n");
            assert_contains(result.err, "poolscope: scopes=1 pooled=1 bypassed=1 survivors=0");
        }
        cr_assert_str_eq(succeeded(RUN(.argv = LIST(built("weak_guard", release)))).out, "plain\n");
    }
}

/* ---- Options: each must have its effect, as a flag and as a variable ---- */

static void assert_stats(struct run_result result, const char *expected)
{
    assert_contains(succeeded(result).err, format("poolscope: %s", expected));
    cr_assert_eq(count_occurrences(result.err, "\n"), 1, "%s", result.err);
}

static void assert_option(const char *flag, const char *variable, const char *value,
                          const char *stats)
{
    bool is_hook = strcmp(value, "handle") == 0;
    const char *option = format("--%s=%s", flag, value);
    assert_stats(POOLSCOPE("run", "--stats", option, is_hook ? "--stats" : "--around=handle",
                           "--policy=release", REQUESTS("100")),
                 stats);
    const char *const *env =
        LIST("POOLSCOPE_STATS=yes", is_hook ? "POOLSCOPE_AROUND" : "POOLSCOPE_AROUND=handle",
             "POOLSCOPE_POLICY=release", format("POOLSCOPE_%s=%s", variable, value));
    assert_stats(RUN(.argv = LIST(FIRST_CLIENT, "requests", "100"), .env = env), stats);
}

Test(options, hooks_and_the_stats_line)
{
    assert_option("around", "AROUND", "handle", "scopes=10 pooled=20 bypassed=0 survivors=10");
    assert_option("each", "EACH", "handle", "scopes=10 pooled=20 bypassed=0 survivors=");
    assert_option("skip", "SKIP", "client-0.1.0", "scopes=10 pooled=0 bypassed=20 survivors=0");
}

Test(options, policy_and_check)
{
    const char *const *dangling = LIST(FIRST_CLIENT, "dangling");
    const char *checked = "POOLSCOPE_CHECK=1", *hook = "POOLSCOPE_AROUND=handle";
    assert_success(RUN(.argv = dangling, .env = LIST(hook)));
    assert_success(RUN(.argv = dangling, .env = LIST(hook, checked, "POOLSCOPE_POLICY=keep")));
    struct run_result stopped[] = {
        RUN(.argv = dangling, .env = LIST(hook, checked, "POOLSCOPE_POLICY=release")),
        POOLSCOPE("run", "--around", "handle", "--check", "--policy", "release", "--", dangling[0],
                  dangling[1])};
    for (size_t i = 0; i < sizeof stopped / sizeof *stopped; i++) {
        cr_assert_neq(stopped[i].signal, 0);
        assert_contains(stopped[i].err, "handle");
    }
}

static void assert_sampled(const char *profile)
{
    cr_assert_str_eq(
        jq("[.run.sample, .scopes[0].count]", POOLSCOPE("report", profile, "-f", "json")),
        "[1024,10]");
}

Test(options, output_and_sample)
{
    FOR_EACH (command, LIST("run", "profile")) {
        FOR_EACH (flag, LIST("-o", "--output")) {
            const char *profile = temp_path("profile");
            assert_success(POOLSCOPE(command, "--around", "handle", "--sample", "1k", flag, profile,
                                     REQUESTS("100")));
            assert_sampled(profile);
        }
    }
    const char *profile = temp_path("profile");
    assert_success(RUN(.argv = LIST(FIRST_CLIENT, "requests", "100"),
                       .env = LIST("POOLSCOPE_AROUND=handle", "POOLSCOPE_SAMPLE=1k",
                                   format("POOLSCOPE_PROFILE=%s", profile))));
    assert_sampled(profile);
}

Test(options, suggest_keeps_its_profile)
{
    FOR_EACH (flag, LIST("-o", "--output")) {
        const char *profile = temp_path("profile");
        struct run_result result = POOLSCOPE("suggest", flag, profile, REQUESTS("100"));
        cr_assert_leq(result.status, 1, "%s", result.err);
        assert_success(POOLSCOPE("report", profile));
    }
}

/* Each line of flags.txt is a subcommand, and then its flags. */
Test(options, every_subcommand_has_its_flags)
{
    assert_contains(succeeded(POOLSCOPE("--version")).out, "poolscope");
    FOR_EACH (release, RELEASES) {
        char *rest = read_file(released(format("%s/flags.txt", release)), NULL);
        for (char *line; (line = next_line(&rest));) {
            const char *command = strsep(&line, " ");
            const char *help = succeeded(POOLSCOPE(command, "--help")).out;
            cr_assert_str_eq(succeeded(POOLSCOPE(command, "-h")).out, help);
            for (const char *flag; (flag = strsep(&line, " "));)
                assert_contains(help, format(flag[1] == '-' ? " %s " : " %s, ", flag));
        }
    }
}

static void assert_leaks_by_label(const char *profile)
{
    cr_assert_str_eq(jq("[.scopes[0].labels[0].label, .leaks.allocs >= 8]",
                        POOLSCOPE("report", profile, "-f", "json")),
                     "[\"/leak\",true]");
}

Test(options, leaks_and_labels)
{
    const char *flags = temp_path("flags"), *variables = temp_path("variables");
    assert_success(POOLSCOPE("run", "--around=serve", "--leaks", "--label=serve@arg1", "-o", flags,
                             "--", SECOND_CLIENT, "hooked_leaks"));
    assert_leaks_by_label(flags);
    assert_success(
        RUN(.argv = LIST(SECOND_CLIENT, "hooked_leaks"),
            .env = LIST("POOLSCOPE_AROUND=serve", "POOLSCOPE_LEAKS=1", "POOLSCOPE_POLICY=collect",
                        "POOLSCOPE_LABEL=serve@arg1", format("POOLSCOPE_PROFILE=%s", variables))));
    assert_leaks_by_label(variables);
    const char *own = temp_path("own");
    assert_success(POOLSCOPE("profile", "-o", own, "--", SECOND_CLIENT, "own_leaks"));
    assert_leaks_by_label(own);
}

Test(options, the_stats_line_has_its_later_fields)
{
    const char *line = succeeded(POOLSCOPE("run", "--stats", "--policy=collect", "--around=handle",
                                           REQUESTS("100")))
                           .err;
    FOR_EACH (field,
              LIST("learnt", "pid", "lasting", "scans", "collected", "collected_bytes", "scan_us"))
        assert_contains(line, format(" %s=", field));
}

static void assert_starts_paused(struct process client, const char *profile)
{
    process_await_output(client, "waiting");
    assert_contains(succeeded(POOLSCOPE("top", "--once", "--interval=0.1", profile)).out, "paused");
    assert_contains(succeeded(POOLSCOPE("record", "start", profile)).err, "is now on");
    assert_contains(succeeded(POOLSCOPE("record", "stop", profile)).err, "is now off");
    process_stop(client, SIGKILL);
}

Test(options, paused_and_record)
{
    const char *flag = temp_path("flag"), *variable = temp_path("variable");
    assert_starts_paused(START(.argv = LIST(command_path(), "run", "--paused", "-o", flag, "--",
                                            SECOND_CLIENT, "waits")),
                         flag);
    assert_starts_paused(
        START(.argv = LIST(SECOND_CLIENT, "waits"),
              .env = LIST("POOLSCOPE_PAUSED=1", format("POOLSCOPE_PROFILE=%s", variable))),
        variable);
}

/* ---- Reports ---- */

Test(reports, a_version_1_profile_gives_the_same_figures)
{
    assert_keeps(POOLSCOPE("report", version1(), "--format", "json", "--outside"),
                 "0.1.0/report.json");
}

static const char *version2(void)
{
    return released("0.2.0/sample.profile.gz");
}

Test(reports, a_version_2_profile_and_its_pack_give_the_same_figures)
{
    assert_keeps(POOLSCOPE("report", version2(), "-f", "json"), "0.2.0/report.json");
    const char *pack = released("0.2.0/sample.pack"), *again = temp_path("again");
    assert_success(POOLSCOPE("pack", pack, "-o", again));
    FOR_EACH (file, LIST(pack, again))
        assert_keeps(POOLSCOPE("report", file, "-f", "json"), "0.2.0/pack.json");
}

Test(reports, labels_leaks_and_their_budgets)
{
    cr_assert_str_eq(
        jq("[.scopes[].count]", POOLSCOPE("report", version2(), "-fjson", "--label=slab")), "[3]");
    assert_success(POOLSCOPE("report", version2(), "--max-leaked=250000"));
    assert_status(POOLSCOPE("report", version2(), "--max-leaked=249999"), 1);
    assert_contains(POOLSCOPE("report", version2(), "-ffolded", "--weight=leaked").out,
                    " 250000\n");
    assert_contains(POOLSCOPE("report", version2(), "-ffolded", "--weight=live").out, " 500000\n");
    assert_contains(POOLSCOPE("report", version2(), "-fsvg").out, "<svg");
}

/* A line of metrics.txt that ends with a space may have any value. */
Test(reports, serve_has_every_metric_and_path)
{
    require_program("curl");
    int port = free_port();
    struct process server =
        START(.argv = LIST(command_path(), "serve", "--listen", format("%d", port), version2()));
    connect_to_port(port);
    const char *reply = NULL;
    FOR_EACH (path,
              LIST("", "debug/pprof/allocs", "debug/pprof/heap?scope=web&label=stock", "metrics"))
        reply = succeeded(RUN(.argv = LIST("curl", "-sf", "--noproxy", "*",
                                           format("http://127.0.0.1:%d/%s", port, path))))
                    .out;
    char *rest = read_file(released("0.2.0/metrics.txt"), NULL);
    for (char *line; (line = next_line(&rest));)
        assert_contains(reply, format(line[strlen(line) - 1] == ' ' ? "\n%s" : "\n%s\n", line));
    assert_success(process_stop(server, SIGTERM));
}

static const char *recorded(const char *size)
{
    const char *profile = temp_path("profile");
    assert_success(
        POOLSCOPE("profile", "--around=handle", "--policy=release", "-o", profile, REQUESTS(size)));
    return profile;
}

Test(reports, new_profiles_give_the_same_figures)
{
    const char *before = recorded("100"), *after = recorded("200");
    assert_keeps(POOLSCOPE("report", before, "-f", "json"), "0.1.0/recorded.json");
    assert_keeps(POOLSCOPE("diff", before, after, "-f", "json"), "0.1.0/diff.json");
    assert_status(POOLSCOPE("diff", before, after, "--max-growth", "99"), 1);
    assert_success(POOLSCOPE("diff", before, after, "--max-growth", "101"));
}

/* Runs report or diff on the version 1 profile, with two more arguments. */
static struct run_result with(const char *command, const char *flag, const char *value)
{
    bool is_diff = strcmp(command, "diff") == 0;
    return POOLSCOPE(command, flag, value, version1(), is_diff ? version1() : NULL);
}

Test(reports, flags_of_report_and_diff)
{
    FOR_EACH (command, LIST("report", "diff")) {
        cr_assert_str_eq(jq("[.scopes[].name]", with(command, "--format=json", "--scope=beta")),
                         "[\"beta\"]");
        cr_assert_str_eq(
            jq("all(.scopes[].sites; length <= 1)", with(command, "-fjson", "--top=1")), "true");
        assert_success(with(command, "--debug-dir", temp_dir()));
        assert_success(with(command, "--outside", "--format=text"));
        FOR_EACH (flag, LIST("-o", "--output")) {
            const char *path = temp_path("out.json");
            cr_assert_str_empty(succeeded(with(command, flag, path)).out);
            cr_assert_eq(read_file(path, NULL)[0], '{');
        }
        assert_success(with(command, "--max-allocs", "12"));
        assert_status(with(command, "--max-allocs", "11"), 1);
        FOR_EACH (at, LIST("--at=max", "--at=p99", "--at=median", "--at=mean")) {
            assert_success(with(command, "--max-bytes=9048", at));
            assert_status(with(command, "--max-bytes=8k", at), 1);
        }
    }
}

Test(reports, formats_and_weights)
{
    assert_contains(succeeded(with("report", "-f", "html")).out, "<html");
    assert_contains(succeeded(with("report", "-f", "pprof")).out, "\x1f\x8b");
    assert_contains(with("report", "-ffolded", "--weight=bytes").out, "+0x2569 8000000\n");
    assert_contains(with("report", "-ffolded", "--weight=count").out, "+0x2549 10000\n");
    assert_contains(with("report", "-ffolded", "--weight=survivors").out, "+0x2939 48000\n");
}
