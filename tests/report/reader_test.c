/* Finding, merging and refusing files. */
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "forge.h"
#include "profiling.h"

/* 10 requests named "get", with 3 allocations each. More may be added before it is saved. */
static struct profile_header *forge_usual(uint64_t run)
{
    struct profile_header *header = forge_begin(run);
    forge_module("/nowhere/server");
    forge_name("get", 10, 3);
    forge_stack(1, 0x10, 30);
    return header;
}

static const char *usual(uint64_t run, const char *path)
{
    forge_usual(run);
    return forge_save(path);
}

static void assert_refused(const char *path, const char *reason)
{
    struct run_result result = POOLSCOPE("report", path);
    assert_status(result, 2);
    assert_contains(result.err, path);
    assert_contains(result.err, reason);
    cr_assert_str_empty(result.out);
}

Test(reader, version_1_opens_whole)
{
    struct run_result result =
        POOLSCOPE("report", "-f", "json", source_path("tests/profile/data/version1.profile"));
    assert_lacks(result.err, "truncated");
    json_t *report = parse_json(output_of(result));
    json_t *alpha = scope_named(report, "alpha");
    assert_figure(alpha, "count", 1000);
    assert_figure(alpha, "bytes", 9048000);
    assert_figure(alpha, "bytes_per_request.p99", 9048);
    assert_figure(alpha, "sites.0.freed.bytes", 8000000);
    assert_figure(alpha, "outliving.0.survivors.allocs", 1000);
    assert_field(alpha, "release.verdict", "leak");
    assert_figure(scope_named(report, "beta"), "allocs", 2400);
    assert_figure(report, "run.unfinished", 0);
}

Test(reader, merges_files)
{
    const char *first = usual(1, NULL);
    forge_begin(2);
    forge_module("/nowhere/server");
    forge_name("put", 1, 1);
    forge_name("get", 30, 7);
    forge_stack(2, 0x10, 210);

    json_t *report = REPORT_JSON(first, forge_save(NULL));
    json_t *get = scope_named(report, "get");
    assert_figure(get, "count", 40);
    assert_figure(get, "allocs", 240);
    assert_figure(get, "allocs_per_request.median", 7);
    assert_figure(get, "allocs_per_request.mean", 6);
    cr_assert_eq(json_array_size(field(get, "stacks")), 1);
    assert_figure(get, "stacks.0.bytes", 24000);
    assert_figure(scope_named(report, "put"), "count", 1);
}

Test(reader, finds_only_the_siblings_of_the_same_run)
{
    const char *path = usual(1, NULL);
    usual(1, format("%s.100", path));
    usual(1, format("%s.100.2", path));
    usual(2, format("%s.101", path));
    usual(1, format("%s.backup", path));
    usual(1, format("%s2", path));
    write_text(format("%s.102", path), "");
    cr_assert_eq(mkfifo(format("%s.103", path), 0600), 0);

    json_t *report = REPORT_JSON(path);
    assert_figure(report, "run.processes", 3);
    assert_figure(report, "scopes.0.count", 30);
}

Test(reader, counts_a_file_named_twice_once)
{
    const char *path = usual(1, NULL);
    const char *sibling = usual(1, format("%s.100", path));
    const char *link = temp_path("link");
    cr_assert_eq(symlink(path, link), 0);
    assert_figure(REPORT_JSON(link, sibling, path, path), "scopes.0.count", 20);
}

Test(reader, reads_a_pipe)
{
    const char *script = "cat \"$1\" | \"$0\" report -f json /dev/stdin";
    char *json = output_of(RUN(.argv = LIST("sh", "-c", script, command_path(), usual(1, NULL))));
    assert_figure(parse_json(json), "scopes.0.count", 10);
}

Test(reader, a_truncated_file_gives_what_it_has)
{
    struct profile_header *header = forge_usual(1);
    off_t whole = (off_t)header->used;
    forge_name("lost", 5, 5);
    const char *path = forge_save(NULL);

    const off_t extras[] = {5000, 16, 7, 0};
    for (size_t i = 0; i < sizeof extras / sizeof *extras; i++) {
        cr_assert_eq(truncate(path, whole + extras[i]), 0);
        struct run_result result = POOLSCOPE("report", "-f", "json", path);
        assert_contains(result.err, "is truncated");
        json_t *report = parse_json(output_of(result));
        cr_assert_eq(json_array_size(field(report, "scopes")), 1);
        assert_figure(report, "scopes.0.stacks.0.allocs", 30);
        assert_figure(report, "run.truncated", true);
    }
    cr_assert_eq(truncate(path, sizeof *header), 0);
    assert_contains(REPORT(path), "truncated");
    cr_assert_eq(truncate(path, 20), 0);
    assert_refused(path, "truncated");
}

Test(reader, notices_a_cut_that_lost_nothing)
{
    struct profile_header *header = forge_usual(1);
    header->size = header->used + 4096;
    const char *path = forge_save(NULL);
    assert_lacks(POOLSCOPE("report", path).err, "truncated");

    cr_assert_eq(truncate(path, (off_t)header->used), 0);
    struct run_result result = POOLSCOPE("report", "-f", "json", path);
    assert_contains(result.err, "truncated");
    assert_figure(parse_json(output_of(result)), "run.truncated", false);
}

Test(reader, refuses_what_is_no_profile)
{
    const char *path = temp_path("other");
    assert_refused(path, "No such file");
    write_text(path, "");
    assert_refused(path, "empty");
    assert_refused(command_path(), "not a poolscope profile");
    assert_refused("/dev/zero", "not a poolscope profile");
    assert_refused(temp_dir(), "no profile in it");
}

Test(reader, refuses_a_newer_version)
{
    forge_usual(1)->version = PROFILE_VERSION + 1;
    assert_refused(forge_save(NULL), "newer");
}

Test(reader, passes_over_an_unknown_record)
{
    forge_usual(1);
    forge_record(1000, 64, 32);
    forge_name("later", 2, 2);
    assert_figure(scope_named(REPORT_JSON(forge_save(NULL)), "later"), "count", 2);
}

Test(reader, refuses_a_change_to_any_fixed_byte)
{
    struct profile_header *header = forge_usual(1);
    struct profile_stack *stack = forge_stack(1, 0x20, 1);
    const char *path = forge_save(NULL);
    unsigned char *bytes = (unsigned char *)stack;
    for (size_t i = 0; i < stack->record.size; i++) {
        if (i >= sizeof stack->record && i < offsetof(struct profile_stack, name))
            continue;
        bytes[i] ^= 0x10;
        write_file(path, header, header->used);
        bytes[i] ^= 0x10;
        assert_refused(path, "damaged");
    }
}

Test(reader, refuses_records_that_make_no_sense)
{
    forge_usual(1);
    forge_stack(2, 0x20, 1);
    assert_refused(forge_save(NULL), "damaged");

    forge_usual(1);
    forge_stack(1, 0x20, 1)->frames[0] = profile_frame(2, 0x20);
    assert_refused(forge_save(NULL), "damaged");

    forge_usual(1);
    forge_stack(1, 0x20, 1)->depth = 3;
    assert_refused(forge_save(NULL), "damaged");

    forge_usual(1);
    forge_stack(1, 0x20, 1)->made.bytes = UINT64_MAX;
    assert_refused(forge_save(NULL), "damaged");

    forge_usual(1);
    forge_record(PROFILE_NAME, 32, 16);
    assert_refused(forge_save(NULL), "damaged");

    forge_usual(1);
    struct profile_command *command = forge_record(PROFILE_COMMAND, 32, 16);
    memset(command->text, 'x', 16);
    assert_refused(forge_save(NULL), "damaged");
}

Test(reader, a_free_seen_before_its_allocation_is_no_leak)
{
    forge_usual(1)->flags = 0;
    forge_stack(1, 0x20, 1000)->freed.bytes += 100;
    json_t *report = REPORT_JSON(forge_save(NULL));
    assert_figure(report, "scopes.0.sites.0.never_freed.bytes", 0);
    assert_contains(json_string_value(field(report, "run.notes.0")), "still running");
}

Test(reader, stacks_that_were_not_stored_keep_their_bytes)
{
    forge_usual(1)->flags |= PROFILE_FULL;
    forge_stack(1, 0, 7)->depth = 0;
    const char *path = forge_save(NULL);
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"), "get;(no stack) "), 700);
    assert_contains(squeezed(REPORT(path)), "could not grow");
    assert_contains(squeezed(pprof(path, LIST("-top", "-unit=B"))), "700B 18.92% (no stack)");
}
