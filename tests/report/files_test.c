/* Packed and gzipped profiles, folders of them, and files that change while they are read. */
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "forge.h"
#include "store.h"

static const char *forged(uint64_t run, uint32_t pid, uint64_t requests, const char *path)
{
    forge_begin(run)->pid = pid;
    forge_name("get", requests, 1);
    return forge_save(path);
}

static void gzip(const char *path)
{
    require_program("gzip");
    assert_success(RUN(.argv = LIST("gzip", "-k", path)));
}

Test(pack, needs_no_binary_and_loses_nothing)
{
    const char *program = temp_path("store");
    assert_success(RUN(.argv = LIST("cp", store_path(), program)));
    const char *path = store_finish(store_start(true, LIST(program, "leaky")));
    const char *packed = temp_path("store.pack");
    assert_success(POOLSCOPE("pack", path, "-o", packed));
    cr_assert_lt(file_size(packed), file_size(path));

    const char *const formats[] = {"text", "json", "folded", "html"};
    char *expected[sizeof formats / sizeof *formats];
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
        expected[i] = REPORT(path, "-f", formats[i]);
    assert_contains(expected[0], "held by the global cache");
    cr_assert(unlink(program) == 0 && unlink(path) == 0);

    const char *again = temp_path("again.pack");
    assert_success(POOLSCOPE("pack", packed, "-o", again));
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
        struct run_result result = POOLSCOPE("report", i % 2 ? again : packed, "-f", formats[i]);
        cr_assert_str_eq(output_of(result), expected[i]);
        cr_assert_str_empty(result.err, "%s", result.err);
    }
}

Test(pack, holds_every_process_and_replaces_no_profile)
{
    const char *path = forged(1, 100, 10, NULL);
    forged(1, 101, 5, format("%s.101", path));
    const char *packed = temp_path("run.pack");
    assert_success(POOLSCOPE("pack", path, "-o", packed));
    assert_success(POOLSCOPE("pack", path, "-o", packed));
    assert_figure(REPORT_JSON(packed), "scopes.0.count", 15);
    assert_status(POOLSCOPE("pack", packed, "-o", path), 2);
    assert_status(POOLSCOPE("pack", path, "--top", "3"), 2);
    assert_status(POOLSCOPE("pack", path, "-o", "/dev/full"), 2);
}

Test(pack, that_is_cut_or_damaged_says_so)
{
    size_t size;
    const char *packed = temp_path("run.pack");
    assert_success(POOLSCOPE("pack", RECORD_STORE("labelled", "a"), "-o", packed));
    char *bytes = read_file(packed, &size);
    write_file(packed, bytes, size / 2);
    assert_contains(POOLSCOPE("report", packed).err, "truncated");
    bytes[size / 2] ^= 1;
    write_file(packed, bytes, size);
    struct run_result result = POOLSCOPE("report", packed);
    assert_status(result, 2);
    assert_contains(result.err, "damaged");
}

Test(gzipped, profiles_read_as_plain_ones_with_their_siblings)
{
    const char *path = forged(1, 100, 10, NULL);
    const char *sibling = forged(1, 101, 5, format("%s.101", path));
    char *expected = REPORT(path, "-f", "json");
    gzip(path);
    gzip(sibling);
    cr_assert_str_eq(REPORT(format("%s.gz", path), "-f", "json"), expected); /* beside the plain */
    cr_assert(unlink(path) == 0 && unlink(sibling) == 0);
    cr_assert_str_eq(REPORT(format("%s.gz", path), "-f", "json"), expected);
}

Test(gzipped, a_copy_of_a_run_is_read_with_its_own_siblings)
{
    const char *path = forged(1, 100, 10, NULL);
    const char *sibling = forged(1, 101, 5, format("%s.101", path));
    gzip(path);
    gzip(sibling);
    forged(1, 100, 30, path);
    forged(1, 101, 8, sibling);
    assert_figure(REPORT_JSON(format("%s.gz", path)), "scopes.0.count", 15);
    assert_figure(REPORT_JSON(path), "scopes.0.count", 38);
}

Test(folders, give_each_profile_under_them_once)
{
    const char *folder = temp_dir();
    cr_assert_eq(mkdir(format("%s/host", folder), 0700), 0);
    const char *first = forged(1, 100, 1, format("%s/a", folder));
    forged(1, 101, 10, format("%s/a.101", folder));
    gzip(forged(2, 100, 100, format("%s/host/a", folder)));
    assert_success(POOLSCOPE("pack", first, "-o", format("%s/a.pack", folder)));
    assert_success(POOLSCOPE("pack", forged(3, 7, 1000, NULL), "-o", format("%s/b.pack", folder)));
    write_text(format("%s/notes.txt", folder), "no profile");
    cr_assert_eq(mkfifo(format("%s/pipe", folder), 0600), 0);
    cr_assert_eq(symlink(folder, format("%s/loop", folder)), 0);

    assert_figure(REPORT_JSON(folder), "scopes.0.count", 1111);
    json_t *diff =
        parse_json(output_of(POOLSCOPE("diff", format("%s/host", folder), folder, "-f", "json")));
    assert_figure(diff, "scopes.0.before.count", 100);
}

Test(folders, have_their_empty_files_skipped)
{
    const char *folder = temp_dir();
    write_text(format("%s/a", folder), "");
    write_text(format("%s/b.101", folder), "");
    struct run_result result = POOLSCOPE("report", folder);
    assert_status(result, 2);
    assert_contains(result.err, "is a folder with no profile in it");

    forged(1, 100, 10, format("%s/b", folder));
    result = POOLSCOPE("report", folder, "-f", "json");
    assert_figure(parse_json(output_of(result)), "scopes.0.count", 10);
    cr_assert_str_empty(result.err, "%s", result.err);
}

Test(rotated, a_numbered_copy_is_no_process_of_the_run)
{
    const char *path = forged(1, 100, 30, NULL);
    const char *copy = forged(1, 100, 10, format("%s.1", path));
    gzip(forged(1, 100, 5, format("%s.2", path)));
    assert_figure(REPORT_JSON(path), "scopes.0.count", 30);
    json_t *diff = parse_json(output_of(POOLSCOPE("diff", copy, path, "-f", "json")));
    assert_figure(diff, "between.scopes.0.count", 20);

    /* The programs that the first process goes on to exec do have its id. */
    const char *second = forged(1, 100, 100, format("%s.100", path));
    forged(1, 100, 1000, format("%s.100.1", path));
    assert_figure(REPORT_JSON(path), "scopes.0.count", 1130);
    assert_figure(REPORT_JSON(second), "scopes.0.count", 1100);
}

Test(missing, processes_are_named_with_the_reason)
{
    forge_begin(1);
    forge_name("get", 1, 1);
    struct profile_missing *missing =
        forge_record(PROFILE_MISSING, sizeof *missing, sizeof *missing);
    missing->count = 1;
    missing->listed[0] = (struct profile_absentee){4321, 33, "worker", "Permission denied"};
    const char *path = forge_save(NULL);
    assert_contains(squeezed(REPORT(path)),
                    "process 4321 (worker) are missing: as user 33 it could not make its file: "
                    "Permission denied");
    assert_figure(REPORT_JSON(path), "run.missing", 1);
}

Test(changing, a_profile_that_is_being_written_always_reads)
{
    struct recording recording = store_start(true, LIST(store_path(), "endless"));
    process_await_output(recording.process, "serving");
    const char *early = temp_path("early.pack");
    assert_success(POOLSCOPE("pack", recording.path, "-o", early));
    const char *const formats[] = {"text", "json", "folded", "html", "svg"};
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
        REPORT(recording.path, "-f", formats[i]);
    assert_contains(output_of(POOLSCOPE("diff", early, recording.path)), "between two copies");
    process_stop(recording.process, SIGKILL);
    cr_assert_gt(figure(scope_named(REPORT_JSON(recording.path), "store"), "count"), 0);
}

Test(changing, a_profile_that_is_rotated_or_replaced_crashes_no_reader)
{
    const char *path = temp_path("profile");
    const char *script = "echo begun; while :; do cat \"$1\" >\"$0\"; sleep 0.01; "
                         "cat \"$2\" 1<>\"$0\"; truncate -s 30000 \"$0\"; mv \"$0\" \"$0.1\"; done";
    struct process writer =
        START(.argv = LIST("sh", "-c", script, path, RECORD_STORE("leaky"), RECORD(NULL, "exact")));
    process_await_output(writer, "begun");
    for (int i = 0; i < 25; i++) {
        struct run_result result = POOLSCOPE("report", path, "--scope", i % 5 ? "none" : "store");
        cr_assert(result.status == 0 || (result.status == 2 && *result.err), "status %d: %s",
                  result.status, result.err);
    }
    process_stop(writer, SIGKILL);
}
