/* The flags, output files and progress of `report`, and the summary of `profile`. */
#include <string.h>
#include <sys/stat.h>

#include "profiling.h"

static void assert_error(struct run_result result, const char *message)
{
    assert_status(result, 2);
    assert_contains(result.err, message);
    cr_assert_str_empty(result.out);
}

static const char *sample(void)
{
    return source_path("tests/profile/data/version1.profile");
}

Test(report_command, explains_bad_flags)
{
    assert_error(POOLSCOPE("report"), "needs a profile");
    assert_error(POOLSCOPE("report", sample(), "-f", "xml"),
                 "text, json, pprof, folded, html or svg");
    assert_error(POOLSCOPE("report", sample(), "--frob"), "unknown option --frob");
    assert_error(POOLSCOPE("report", sample(), "--lable=x"), "did you mean --label?");
    assert_error(POOLSCOPE("diff", "--max-grwth", "5"), "did you mean --max-growth?");
    assert_error(POOLSCOPE("pack", sample(), "--debugdir"), "did you mean --debug-dir?");
    assert_error(POOLSCOPE("report", sample(), "-o", temp_path("a.png")), "cannot write .png");
    assert_error(POOLSCOPE("report", sample(), "--top"), "--top needs a value");
    assert_error(POOLSCOPE("report", sample(), "--max-allocs", "-1"), "--max-allocs");
    assert_error(POOLSCOPE("report", sample(), "--max-bytes", ""), "--max-bytes");
    assert_error(POOLSCOPE("report", sample(), "--max-growth", "5"), "belongs to diff");
    assert_error(POOLSCOPE("report", sample(), "--weight", "count"), "folded");
    assert_error(POOLSCOPE("report", sample(), "--scope", "gamma"), "gamma");
    assert_error(POOLSCOPE("diff", sample(), sample(), "--max-growth=5", "--at=p99"),
                 "--at is for");
    assert_contains(POOLSCOPE("report", sample(), "--debug-dir", temp_path("none")).err,
                    "cannot search --debug-dir");
    assert_error(POOLSCOPE("diff", sample()), "two profiles");
    assert_error(POOLSCOPE("diff", sample(), sample(), "--max-growth", "nan"), "percentage");
    assert_error(POOLSCOPE("diff", sample(), sample(), "-f", "html"), "text or json");
}

Test(report_command, has_help)
{
    assert_contains(REPORT("--help"), "--max-bytes");
    assert_contains(output_of(POOLSCOPE("diff", "-h")), "--max-growth");
}

Test(report_command, takes_the_format_from_the_output_name)
{
    const char *path = temp_path("out.html");
    cr_assert_str_empty(REPORT(sample(), "-o", path));
    assert_contains(read_file(path, NULL), "<!DOCTYPE html>");
    REPORT(sample(), "-o", path, "--format", "JSON");
    assert_figure(parse_json(read_file(path, NULL)), "scopes.0.count", 1000);

    struct stat status;
    cr_assert(stat(path, &status) == 0 && (status.st_mode & 077) == 0);
}

Test(report_command, loses_no_file)
{
    size_t size;
    const char *copy = temp_path("copy");
    const char *bytes = read_file(sample(), &size);
    write_file(copy, bytes, size);
    assert_error(POOLSCOPE("report", copy, "-o", copy), "will not be replaced");
    cr_assert_eq(memcmp(read_file(copy, NULL), bytes, size), 0);

    write_text(copy, "the last report");
    assert_error(POOLSCOPE("report", temp_path("missing"), "-o", copy), "cannot read");
    cr_assert_str_eq(read_file(copy, NULL), "the last report");
}

Test(report_command, says_when_it_cannot_write)
{
    assert_error(POOLSCOPE("report", sample(), "-o", "/dev/full"), "No space left");
    assert_error(POOLSCOPE("report", sample(), "-f", "pprof", "-o", "/dev/full"), "No space left");
    assert_error(POOLSCOPE("report", sample(), "-o", temp_dir()), "cannot write");
}

Test(report_command, selects_handlers)
{
    const char *path = RECORD(NULL, "exact");
    json_t *report = REPORT_JSON(path, "--scope", "beta");
    cr_assert_eq(json_array_size(field(report, "scopes")), 1);
    assert_field(report, "scopes.0.name", "beta");

    assert_lacks(REPORT(path), "outside");
    assert_contains(REPORT(path, "--outside", "-f", "folded"), ";case_exact 777\n");
    report = REPORT_JSON(path, "--outside");
    cr_assert_eq(json_array_size(field(report, "scopes")), 2);

    /* How many threads are made before the first scope varies, and so does this site's place. */
    json_t *sites = field(report, "outside.sites");
    size_t at = 0;
    while (figure(sites, format("%zu.bytes", at)) != 777)
        at++;
    assert_figure(sites, format("%zu.freed.bytes", at), 777);
}

/* The second file arrives late through a pipe, so the work is slow on any machine. */
Test(report_command, shows_progress_only_on_a_terminal)
{
    require_program("script");
    const char *slow = format("(sleep 2; cat '%s') | '%s' report '%s' /dev/stdin", sample(),
                              command_path(), sample());
    struct process piped = START(.argv = LIST("sh", "-c", slow));
    char *screen = output_of(RUN(.argv = LIST("script", "-qec", slow, "/dev/null")));
    assert_contains(screen, "poolscope: reading ");
    assert_contains(screen, "%\r\033[K");
    assert_lacks(process_wait(piped).err, "\r");
}

Test(report_command, profile_ends_with_a_summary_and_the_next_command)
{
    const char *path = temp_path("it's a profile");
    struct run_result result = POOLSCOPE("profile", "-o", path, "--", subject(), "exact");
    cr_assert_str_empty(output_of(result));
    assert_contains(squeezed(result.err), "alpha 1000 12000 9048000");
    cr_assert_leq(count_occurrences(result.err, "\n"), 17);

    char *next = strstr(result.err, "poolscope report ");
    cr_assert(next);
    next = format("'%s'%s", command_path(), strsep(&next, "\n") + strlen("poolscope"));
    assert_contains(output_of(RUN(.argv = LIST("sh", "-c", next))), "large_site");
}
