/* The host works as it does with no profile, and its figures arrive or are said to be missing. */
#include <elf.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "profiling.h"

#define AROUND "POOLSCOPE_AROUND=handle"

static json_t *handled(const char *path)
{
    return scope_named(REPORT_JSON(path), "handle");
}

Test(host, writes_a_title_over_its_environment)
{
    const char *path = temp_path("profile");
    assert_success(
        RUN(.argv = LIST("env", "-i", AROUND, profile_variable(path), subject(), "title")));
    assert_figure(handled(path), "count", 10);
    assert_field(REPORT_JSON(path), "run.command", format("%s title", subject()));
}

Test(host, has_no_free_descriptor_for_a_while)
{
    const char *path = temp_path("profile");
    struct run_result result =
        RUN(.argv = LIST(subject(), "no_descriptors"), .env = LIST(AROUND, profile_variable(path)));
    assert_success(result);
    assert_contains(result.err, "Too many open files");
    assert_figure(handled(path), "count", 2100);
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"), ";late_site "), 2000);
}

static void assert_plugin_is_named(const char *folder, const char *library)
{
    const char *path = temp_path("profile");
    assert_success(RUN(.argv = LIST(subject(), "load_then_move", library, temp_dir()),
                       .env = LIST(AROUND, profile_variable(path)), .dir = folder));
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"), ";handle;plugin_work;first_worker "),
                 1110);
}

Test(host, loads_by_a_relative_path_and_moves)
{
    assert_plugin_is_named(built_path("tests/profile"), "./libfirst.so");
}

/* As patchelf leaves them: in a new last segment, whose address is not its offset. */
Test(host, loads_a_library_whose_program_headers_have_moved)
{
    enum {
        OFFSET = 1 << 20,
        ADDRESS = 2 << 20,
        PAGE = 64 << 10
    };
    size_t size;
    const char *original = read_file(plugin("first"), &size);
    cr_assert_lt(size, OFFSET);
    char *file = memcpy(calloc(1, OFFSET + PAGE), original, size);
    Elf64_Ehdr *header = (Elf64_Ehdr *)file;
    size_t old_size = header->e_phnum * sizeof(Elf64_Phdr),
           new_size = old_size + sizeof(Elf64_Phdr);
    Elf64_Phdr *table = memcpy(file + OFFSET, file + header->e_phoff, old_size);
    memset(file + header->e_phoff, 0, old_size);
    header->e_phoff = OFFSET;
    table[header->e_phnum++] =
        (Elf64_Phdr){PT_LOAD, PF_R, OFFSET, ADDRESS, ADDRESS, new_size, new_size, PAGE};
    const char *moved = temp_path("moved.so");
    write_file(moved, file, OFFSET + new_size);
    free(file);
    assert_plugin_is_named(NULL, moved);
}

Test(host, gets_results_from_libc_which_count_once)
{
    assert_figure(handled(RECORD(AROUND, "libc_results")), "allocs", 20);
}

Test(host, confines_a_worker_to_a_folder)
{
    if (geteuid() != 0)
        cr_skip_test("only root can chroot");
    assert_figure(handled(RECORD(AROUND, "confined_worker", temp_dir())), "sites.0.allocs", 35);
}

Test(host, forks_a_worker_that_may_not_write)
{
    if (geteuid() != 0)
        cr_skip_test("only root can change user");
    const char *path = RECORD(AROUND, "confined_worker");
    assert_figure(handled(path), "count", 10);
    assert_figure(REPORT_JSON(path), "run.missing", 1);
    assert_contains(squeezed(REPORT(path)), "Permission denied");
}

Test(host, starts_programs_that_may_not_write)
{
    if (geteuid() != 0)
        cr_skip_test("only root can change user");
    const char *path = RECORD(AROUND, "starts_programs_confined");
    assert_figure(REPORT_JSON(path), "run.missing", 3);
    assert_contains(squeezed(REPORT(path)), "(its child sh) are missing: as user 65534");
}

static long stack_use(const char *const *env)
{
    return strtol(output_of(RUN(.argv = LIST(subject(), "stack_use"), .env = env)), NULL, 10);
}

Test(host, has_little_stack_to_spare)
{
    const char *path = temp_path("profile");
    long hooked = stack_use(LIST(AROUND, "LD_BIND_NOW=1"));
    long profiled = stack_use(LIST(AROUND, "LD_BIND_NOW=1", profile_variable(path)));
    cr_assert_leq(profiled, hooked + 1024, "%ld bytes, and %ld with no profile", profiled, hooked);
    assert_figure(site_in(handled(path), "reply_site"), "allocs", 50);
}

static struct process start_contained(const char *path, const char *name)
{
    struct process process = START(.argv = LIST("unshare", "-rpf", "env", profile_variable(path),
                                                subject(), "stays", name));
    process_await_output(process, "served as 1\n");
    return process;
}

Test(host, shares_its_file_and_its_id_with_another_container)
{
    require_program("unshare");
    if (RUN(.argv = LIST("unshare", "-rpf", "true")).status != 0)
        cr_skip_test("a PID namespace cannot be made here");
    const char *path = temp_path("profile");
    struct process first = start_contained(path, "first");
    process_stop(start_contained(path, "second"), SIGKILL);
    process_stop(first, SIGKILL);
    json_t *report = REPORT_JSON(path);
    assert_figure(scope_named(report, "first"), "count", 10);
    assert_figure(scope_named(report, "second"), "count", 10);
}
