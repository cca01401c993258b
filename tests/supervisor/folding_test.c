/* The files of ended workers become one, and no reader can tell but by the space. */
#include <glob.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "supervised.h"

#define RECYCLER(...) built_path("tests/supervisor/recycler"), "recycles", __VA_ARGS__
#define RECYCLING(path, ...)                                                                    \
    LIST(command_path(), "profile", "--around=handle", "--label=handle@arg1", "-o", path, "--", \
         RECYCLER(__VA_ARGS__))

static glob_t matching(const char *pattern)
{
    glob_t found = {0};
    glob(pattern, 0, NULL, &found);
    return found;
}

/* With no supervisor, nothing is folded. */
static const char *record_unfolded(const char *folder, const char *workers)
{
    const char *path = format("%s/p", folder);
    assert_success(RUN(.argv = LIST(RECYCLER(workers, "0")), .preload = true,
                       .env = LIST(profile_variable(path), "POOLSCOPE_AROUND=handle",
                                   "POOLSCOPE_LEAKS=1", "POOLSCOPE_LABEL=handle@arg1")));
    return path;
}

static struct run_result fold(const char *folder, int step, const char *pattern)
{
    return RUN(.argv = LIST("sh", "-c", format("exec \"$0\" %d . p %s", step, pattern),
                            built_path("tests/supervisor/folder")),
               .dir = folder);
}

/* All but what depends on the moment of reading, or on the order of the files. */
static char *figures_of(const char *path)
{
    static const char filter[] =
        "del(.run.taken, .run.notes, .frames, (.scopes[], .outside | .timeline, .stacks[].frames), "
        "(.. | .bytes_per_second?, .headline?, .began?)) | walk(if type == \"array\" then sort "
        "else . end)";
    require_program("jq");
    return output_of(RUN(.argv = LIST("jq", "-S", filter),
                         .input = REPORT(path, "-fjson", "--outside", "--top=0")));
}

static void assert_same(const char *before, const char *after)
{
    const char *a = temp_path("before"), *b = temp_path("after");
    write_text(a, before);
    write_text(b, after);
    assert_success(RUN(.argv = LIST("diff", "-U8", a, b)));
}

Test(folding, changes_no_figure)
{
    const char *folder = temp_dir(), *path = record_unfolded(folder, "2");
    const char *before = figures_of(path);
    assert_contains(before, "/leak");
    assert_success(fold(folder, 0, "$(ls p.* | head -n 1)"));
    assert_success(fold(folder, 0, "p.[1-9]*"));
    cr_assert_eq(matching(format("%s*", path)).gl_pathc, 2);
    assert_same(before, figures_of(path));
    assert_same(before, figures_of(folder));
    const char *pack = temp_path("pack");
    assert_success(POOLSCOPE("pack", path, "-o", pack));
    assert_same(before, figures_of(pack));
}

Test(folding, a_kill_at_any_step_loses_nothing_and_doubles_nothing)
{
    const char *original = temp_dir();
    record_unfolded(original, "4");
    for (int step = 1, killed = true; killed; step++) {
        const char *folder = temp_dir(), *path = format("%s/p", folder);
        assert_success(RUN(.argv = LIST("cp", "-a", format("%s/.", original), folder)));
        killed = fold(folder, step, "p.[1-9]*").signal == SIGKILL;
        cr_assert(killed || step > 6, "the fold had only %d steps", step);
        for (int again = 0; again <= 1; again++) {
            assert_figure(REPORT_JSON(path), "scopes.0.count", 19);
            assert_figure(REPORT_JSON(folder), "run.processes", 5);
            assert_success(fold(folder, 0, "$(ls p.[1-9]*)"));
        }
        cr_assert_eq(matching(format("%s*", path)).gl_pathc, 2);
    }
}

Test(folding, a_link_in_place_of_its_file_is_replaced_and_not_followed)
{
    const char *folder = temp_dir(), *path = record_unfolded(folder, "1"),
               *other = temp_path("other");
    write_text(other, "precious");
    cr_assert_eq(symlink(other, format("%s.0", path)), 0);
    cr_assert_eq(symlink(other, format("%s.folding", path)), 0);
    assert_success(fold(folder, 0, "p.[1-9]*"));
    cr_assert_str_eq(read_file(other, NULL), "precious");
    assert_figure(REPORT_JSON(path), "scopes.0.count", 5);
}

static long long space_after(const char *workers)
{
    const char *path = temp_path("p");
    assert_success(RUN(.argv = RECYCLING(path, workers, "0")));
    json_t *report = REPORT_JSON(path);
    assert_figure(report, "run.processes", strtol(workers, NULL, 10) + 1);
    assert_figure(report, "scopes.0.count", 5 * strtol(workers, NULL, 10) - 1);
    assert_contains(squeezed(REPORT(path)), "while it served /fatal");
    cr_assert_leq(matching(format("%s*", path)).gl_pathc, 9);
    return file_size(format("%s.0", path));
}

Test(folding, more_workers_take_no_more_space)
{
    long long few = space_after("70");
    cr_assert_leq(space_after("400"), few + 400 * 32); /* the names of the last batch */
}

Test(folding, counters_never_fall_for_a_reader)
{
    const char *path = temp_path("p");
    struct process master = START(.argv = RECYCLING(path, "100000", "2000"));
    long long requests = 0, folds = 0;
    for (ino_t last = 0; folds < 4;) {
        struct stat status = {0};
        folds += stat(format("%s.0", path), &status) == 0 && status.st_ino != last;
        last = status.st_ino;
        struct run_result result = POOLSCOPE("report", path, "-fjson");
        if (requests == 0 && !strstr(result.out, "\"name\":\"handle\""))
            continue;
        json_t *report = parse_json(output_of(result));
        long long now = figure(scope_named(report, "handle"), "count");
        cr_assert_geq(now, requests);
        cr_assert_leq(now, 5 * figure(report, "run.processes"));
        cr_assert_geq(now, 5 * (figure(report, "run.processes") - 3));
        requests = now;
    }
    process_stop(master, SIGKILL);
}

Test(folding, garbage_costs_only_the_figures_of_whoever_wrote_it)
{
    const char *path = temp_path("p");
    assert_success(RUN(.argv = RECYCLING(path, "36", "0", path)));
    json_t *report = REPORT_JSON(path);
    assert_figure(report, "run.missing", 4);
    assert_figure(report, "scopes.0.count", 5 * 32);
}
