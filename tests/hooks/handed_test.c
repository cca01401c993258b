/* Labels from arguments, and libc's results: what a hooked request is seen to do. */
#include "hooked.h"

/* Profiles it, and gives what jq's `filter` makes of the report. */
static const char *reported(const char *const *argv, const char *const *env, const char *filter)
{
    require_program("jq");
    const char *path = temp_path("profile");
    run_hooked(argv, concat(LIST(format("POOLSCOPE_PROFILE=%s", path)), env));
    struct run_result report = RUN(.argv = LIST(command_path(), "report", "-f", "json", path));
    assert_success(report);
    return RUN(.argv = LIST("jq", "-j", filter), .input = report.out).out;
}

Test(labels, any_argument_labels_the_request_that_the_call_begins)
{
    static const char filter[] =
        "[.scopes[].labels[] | \"\\(.label)=\\(.bytes)\"] | sort | join(\" \")";
    static const struct {
        const char *hook, *argument, *expected;
    } cases[] = {{"EACH=query", "1", "1st-a=1000 1st-b=3000"},
                 {"AROUND=query", "6", "6th-a=1000 6th-b=3000"},
                 {"AROUND=query", "7", "7th-a=1000 7th-b=3000"},
                 {"EACH=labels:query", "9", "9th-a=1000 9th-b=3000"},
                 {"AROUND=main", "9", "9th-b=4000"}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *const *env = LIST(format("POOLSCOPE_%s", cases[i].hook),
                                      format("POOLSCOPE_LABEL=query@arg%s", cases[i].argument));
        cr_expect_str_eq(reported(LIST(program("labels")), env, filter), cases[i].expected);
    }
}

Test(labels, mistakes_are_refused_and_a_number_is_no_string)
{
    struct run_result result =
        run_hooked(LIST(program("labels")),
                   LIST(PROFILED, AROUND("query"), "POOLSCOPE_LABEL=query@arg2,query@arg0"));
    assert_contains(result.err, "@arg1 to @arg16");
    cr_assert_eq(parse_stats(result.err).scopes, 2);
}

Test(handed, a_result_that_is_moved_counts_once)
{
    const char *const *paths = LIST(program("handed"), "paths");
    cr_assert_eq(quiet_stats(run_hooked(paths, LIST(AROUND("handle")))).pooled, 4);
    cr_assert_str_eq(reported(paths, LIST(AROUND("handle")), ".scopes[0].allocs"), "4");
}

Test(handed, scandir_runs_its_callbacks_as_the_program)
{
    const char *folder = temp_dir();
    write_text(format("%s/b", folder), "");
    write_text(format("%s/a", folder), "");
    const char *const *argv = LIST(program("handed"), "folder", folder);
    /* The filter allocates for each of four entries; two are kept, in one array. */
    cr_assert_str_eq(reported(argv, LIST(AROUND("handle")), ".scopes[0].allocs"), "7");
    assert_scopes(run_hooked(argv, LIST(AROUND("handle,is_visible"))), 5);
}

Test(handed, old_names_are_pooled)
{
    struct run_result result =
        run_hooked(LIST(program("handed"), "old_names"), LIST(AROUND("handle")));
    cr_assert_eq(quiet_stats(result).pooled, 2);
}

Test(handed, asprintf_fails_as_libcs_does)
{
    struct run_result result =
        run_like_plain(LIST(program("handed"), "failed_print"), LIST(AROUND("handle")));
    assert_contains(result.out, "-1 ");
    assert_scopes(result, 1);
}
