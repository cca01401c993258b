/* The command line, and what of it reaches the program. */
#include <string.h>
#include <sys/stat.h>

#include "command.h"

Test(usage, help_has_examples_and_version_a_number)
{
    for (const char *const *name = LIST("run", "profile", "suggest", "report", "diff"); *name;
         name++) {
        struct run_result help = RUN(.argv = POOLSCOPE(*name, "--help"));
        assert_success(help);
        assert_contains(help.out, format("  poolscope %s ", *name));
        cr_assert_str_eq(RUN(.argv = POOLSCOPE("help", *name)).out, help.out);
        assert_contains(RUN(.argv = POOLSCOPE("--help")).out, format("\n  %s ", *name));
    }
    cr_assert_str_eq(RUN(.argv = POOLSCOPE("--version")).out, "poolscope " PROJECT_VERSION "\n");
    assert_status(RUN(.argv = LIST(command_path())), 2);
}

Test(usage, mistakes_are_explained_before_anything_runs)
{
    assert_refused(RUN(.argv = POOLSCOPE("profle", PLAIN)), "did you mean profile?");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--arond=f", PLAIN)), "did you mean --around?");
    assert_refused(RUN(.argv = POOLSCOPE("suggest", "--check", PLAIN)), "no option --check");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--stats")), "no command");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--each")), "--each needs a value");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--each", "--", PLAIN)), "--each needs a value");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--each", " , ", PLAIN)), "--each needs a name");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--policy", "free", PLAIN)), "collect or release");
    assert_refused(RUN(.argv = POOLSCOPE("profile", "--sample", "-1", PLAIN)), "--sample");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--each", "0x40", PLAIN)), "MODULE+0xOFFSET");
    assert_refused(RUN(.argv = POOLSCOPE("run", "--each=f", "--around=f", PLAIN)), "both");
    assert_refused(RUN(.argv = POOLSCOPE("profile", "--label", "url", PLAIN)), "FUNC@argN");
    assert_refused(RUN(.argv = POOLSCOPE("profile", "--label", "HTTP", PLAIN)), "expected http");
    assert_refused(RUN(.argv = POOLSCOPE("profile", "--label", "f@arg0", PLAIN)), "--label");
}

Test(usage, options_that_need_a_profile_say_so)
{
    for (const char *const *flag = LIST("--sample=1k", "--leaks", "--label=http", "--paused");
         *flag; flag++) {
        struct run_result result = RUN(.argv = POOLSCOPE("run", *flag, PLAIN));
        assert_success(result);
        assert_contains(result.err, format("%.*s has no effect without a profile",
                                           (int)strcspn(*flag, "="), *flag));
        assert_lacks(RUN(.argv = POOLSCOPE("run", *flag, "-o", temp_path("p"), PLAIN)).err,
                     "no effect");
    }
}

static const char *leaks_variable(const char *flag, const char *variable)
{
    return RUN(.argv = POOLSCOPE("profile", flag, "printenv", "POOLSCOPE_LEAKS"),
               .env = LIST(variable), .dir = temp_dir())
        .out;
}

Test(usage, profile_looks_for_leaks_unless_sampled_or_told_not_to)
{
    cr_assert_str_eq(leaks_variable("--", "POOLSCOPE_LEAKS"), "1\n");
    cr_assert_str_eq(leaks_variable("--", "POOLSCOPE_LEAKS="), "1\n");
    cr_assert_str_eq(leaks_variable("--leaks=no", "POOLSCOPE_LEAKS=1"), "no\n");
    cr_assert_str_eq(leaks_variable("--", "POOLSCOPE_LEAKS=off"), "off\n");
    cr_assert_str_eq(leaks_variable("--sample=64k", "POOLSCOPE_LEAKS"), "");
    cr_assert_str_eq(leaks_variable("--leaks", "POOLSCOPE_SAMPLE=64k"), "1\n");
}

Test(usage, check_warns_when_hooks_release_nothing)
{
    require_hooks();
    struct run_result result =
        RUN(.argv = POOLSCOPE("run", "--around=handle_request", "--check", PLAIN));
    assert_success(result);
    assert_contains(result.err, "add --policy release");
    struct run_result preloaded =
        RUN(.argv = LIST(PLAIN),
            .env = LIST("POOLSCOPE_AROUND=handle_request", "POOLSCOPE_CHECK=1"), .preload = true);
    assert_success(preloaded);
    cr_assert_str_eq(preloaded.err, result.err);
    for (const char *const *policy = LIST("--policy=release", "--policy=keep"); *policy; policy++) {
        result =
            RUN(.argv = POOLSCOPE("run", "--around=handle_request", "--check", *policy, PLAIN));
        assert_success(result);
        cr_assert_str_empty(result.err);
    }
}

Test(usage, help_that_cannot_be_written_is_an_error)
{
    for (const char *const *name = LIST("run", "report", "diff"); *name; name++)
        assert_refused(
            RUN(.argv = LIST("sh", "-c", "\"$0\" $1 --help >/dev/full", command_path(), *name)),
            "cannot write");
}

Test(usage, a_missing_program_has_the_shells_status)
{
    assert_status(RUN(.argv = POOLSCOPE("run", "--", "no-such-program")), 127);
    const char *script = temp_path("script");
    write_text(script, "#!/no/such/shell\n");
    assert_status(RUN(.argv = POOLSCOPE("run", "--", script)), 126);
    cr_assert_eq(chmod(script, 0700), 0);
    struct run_result result = RUN(.argv = POOLSCOPE("run", "--", script));
    assert_status(result, 127);
    assert_contains(result.err, "/no/such/shell");
}

Test(usage, flags_become_variables_and_override_them)
{
    struct run_result result =
        RUN(.argv = POOLSCOPE("run", "--skip", "libc, ld-linux", "--skip=z", "--policy", "KEEP",
                              "--stats=no", "env", "-u", "HOME"),
            .env = LIST("POOLSCOPE_SKIP=old", "POOLSCOPE_STATS=1", "POOLSCOPE_CHECK=0"));
    assert_success(result);
    assert_contains(result.out, "POOLSCOPE_SKIP=libc, ld-linux,z\n");
    assert_contains(result.out, "POOLSCOPE_POLICY=KEEP\n");
    assert_contains(result.out, "POOLSCOPE_CHECK=0\n");
    cr_assert_str_empty(result.err);
}

Test(usage, an_unknown_variable_is_warned_of_once)
{
    struct run_result result =
        RUN(.argv = POOLSCOPE("run", "--", PLAIN), .env = LIST("POOLSCOPE_STAT=1"));
    assert_success(result);
    cr_assert_eq(count_occurrences(result.err, "did you mean POOLSCOPE_STATS?"), 1, "%s",
                 result.err);
}

Test(usage, users_text_stays_text_in_messages)
{
    /* CSI as a character and as a bare byte, a right-to-left override, ESC, and a real letter. */
    const char *text =
        "a\xc2\x9b-\x9b-\xe2\x80\xae-\033-\xc3\xa9"; /* NOLINT(misc-misleading-bidirectional) */
    for (const char *const *name = LIST("POOLSCOPE_POLICY", "POOLSCOPE_EACH"); *name; name++)
        assert_contains(
            RUN(.argv = LIST(PLAIN), .env = LIST(format("%s=%s", *name, text)), .preload = true)
                .err,
            "a?\?-?-?\?\?-?-\xc3\xa9");
    assert_contains(RUN(.argv = POOLSCOPE("run", "--policy", text, PLAIN)).err,
                    "a\\xc2\\x9b-\\x9b-\\xe2\\x80\\xae-\\x1b-\xc3\xa9");
}

Test(usage, other_preloads_stay_behind_one_copy_of_ours)
{
    struct run_result result =
        RUN(.argv = POOLSCOPE("run", "--", command_path(), "run", "--", "printenv", "LD_PRELOAD"),
            .env = LIST(format("LD_PRELOAD=%s", PLUGIN)));
    assert_success(result);
    assert_contains(result.out, format("/libpoolscope.so.0:%s\n", PLUGIN));
    cr_assert_eq(count_occurrences(result.out, "libpoolscope"), 1);
}

Test(usage, the_library_is_found_beside_a_moved_command_even_with_spaces)
{
    const char *folder = temp_path("my tools");
    const char *moved = format("%s/poolscope", folder);
    cr_assert_eq(mkdir(folder, 0700), 0);
    assert_success(RUN(.argv = LIST("cp", command_path(), moved)));
    assert_success(RUN(.argv = LIST("cp", library_path(), format("%s/libpoolscope.so.0", folder))));
    struct run_result result = RUN(.argv = LIST(moved, "run", "--", "cat", "/proc/self/maps"));
    assert_contains(result.out, "my tools/libpoolscope.so.0");
    cr_assert_str_empty(result.err);
}
