/* attach, detach and profile --pid, where they work. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "attached.h"

enum {
    FLAT_KIB = 64 << 10, /* of the 240 MiB that host_growth loses */
    LEAKING_KIB = 200 << 10
};

static void cycle(struct host *host)
{
    assert_memory(host, "heap");
    assert_success(POOLSCOPE("attach", host->pid));
    assert_memory(host, "pool");
    assert_success(POOLSCOPE("detach", host->pid));
    assert_memory(host, "heap");
}

Test(attach, ends_a_leak_until_detach)
{
    struct host host = HOST(0);
    struct run_result attached = POOLSCOPE("attach", "--policy", "collect", host.pid);
    assert_success(attached);
    assert_contains(attached.err, "What leaked before stays");
    cr_assert_lt(host_growth(&host), FLAT_KIB);
    assert_success(POOLSCOPE("detach", host.pid));
    cr_assert_gt(host_growth(&host), LEAKING_KIB);
    assert_success(POOLSCOPE("attach", "--policy", "collect", host.pid));
    /* Scans come less often in a larger process, so it levels off a little higher. */
    host_growth(&host);
    cr_assert_lt(host_growth(&host), FLAT_KIB);
    cr_assert_str_empty(host_finish(&host).err);
}

Test(attach, is_unnoticed_however_the_thread_waits)
{
    for (const char *const *way = LIST("read", "poll", "select", "epoll", "sleep", "compute"); *way;
         way++) {
        struct host host = HOST(.argument = *way);
        assert_success(POOLSCOPE("attach", host.pid));
        assert_success(POOLSCOPE("detach", host.pid));
        cycle(&host);
        host_finish(&host);
    }
}

static void storm(const char *heap)
{
    struct host host = HOST(.name = "storms", .argument = built_path("tests/attach/libplugin.so"),
                            .env = heap ? LIST(format("LD_PRELOAD=%s", peer_path(heap))) : NULL);
    const char *profile = temp_path("profile");
    for (int i = 0; i < 2; i++) {
        cycle(&host);
        assert_success(
            POOLSCOPE("attach", "--policy", "collect", "--around", "host_handle", host.pid));
        assert_memory(&host, "pool");
        assert_success(POOLSCOPE("attach", "-o", profile, "--sample", "64k", host.pid));
        assert_memory(&host, "pool");
        assert_success(POOLSCOPE("detach", host.pid));
        assert_success(POOLSCOPE("report", profile));
    }
    host_finish(&host);
}

Test(storm, on_glibc)
{
    storm(NULL);
}

Test(storm, on_jemalloc)
{
    storm("jemalloc");
}

Test(storm, on_tcmalloc)
{
    storm("tcmalloc");
}

Test(storm, on_mimalloc)
{
    storm("mimalloc");
}

Test(attach, takes_a_cpp_program_on_each_heap)
{
    for (const char *const *heap = LIST("", "jemalloc", "tcmalloc", "mimalloc"); *heap; heap++) {
        struct host host =
            HOST(.program = "host_cpp", .name = "has_objects",
                 .env = LIST(format("LD_PRELOAD=%s", **heap ? peer_path(*heap) : "")));
        cycle(&host);
        assert_success(POOLSCOPE("attach", "--policy", "collect", host.pid));
        cr_assert_lt(host_growth(&host), LEAKING_KIB / 2, "on %s", *heap);
        host_finish(&host);
    }
}

Test(attach, pools_copies_that_are_made_through_saved_pointers)
{
    struct host host = HOST(0);
    assert_success(POOLSCOPE("attach", host.pid));
    assert_memory(&host, "pool");
    cr_assert_str_eq(host_ask(&host, "strdup"), "pool");
    cr_assert_str_eq(host_ask(&host, "strndup"), "pool");
    assert_success(POOLSCOPE("detach", host.pid));
    cr_assert_str_eq(host_ask(&host, "strdup"), "heap");
    cr_assert_str_eq(host_ask(&host, "strndup"), "heap");
    host_finish(&host);
}

Test(attach, takes_a_program_that_only_waits_on_its_own_futex)
{
    struct host host = HOST(.name = "waits_on_a_futex");
    assert_success(POOLSCOPE("attach", host.pid));
    assert_success(POOLSCOPE("detach", host.pid));
    cr_assert_eq(process_stop(host.process, SIGTERM).signal, SIGTERM);
}

Test(attach, does_not_hang_a_program_that_is_changing_its_user)
{
    struct host host = HOST(.name = "changes_user");
    assert_success(POOLSCOPE("attach", host.pid));
    assert_success(POOLSCOPE("detach", host.pid));
    host_finish(&host);
}

Test(attach, writes_no_message_to_a_file_that_has_the_number_of_standard_error)
{
    const char *data = temp_path("data");
    struct host host = HOST(.name = "has_no_standard_error", .argument = data);
    assert_success(
        POOLSCOPE("attach", "--around", "host_lose", "--warn-above", "1k", "--stats", host.pid));
    host_ask(&host, "leak");
    host_finish(&host);
    cr_assert_str_empty(read_file(data, NULL));
}

Test(attach, never_writes_a_hook_under_the_borrowed_thread)
{
    struct host host = HOST(.argument = "dawdle");
    for (int i = 0; i < 4; i++) {
        struct run_result result = POOLSCOPE("attach", "--around", "host_dawdle", host.pid);
        if (result.status != 0)
            assert_contains(result.err, "in its first instructions; try again");
        assert_success(POOLSCOPE("detach", host.pid));
    }
    host_finish(&host);
}

Test(attach, adds_no_scope_under_the_release_that_a_process_started_with)
{
    struct host host = HOST(.preload = true, .env = LIST("POOLSCOPE_POLICY=release"));
    assert_success(POOLSCOPE("attach", "--around", "host_lose", host.pid));
    cr_assert_gt(host_growth(&host), LEAKING_KIB);
    host_finish(&host);
}

Test(attach, keeps_the_skip_that_a_process_started_with)
{
    struct host host = HOST(.preload = true, .env = LIST("POOLSCOPE_SKIP=host"));
    for (int i = 0; i < 2; i++) {
        assert_success(POOLSCOPE("attach", host.pid));
        assert_memory(&host, "heap");
    }
    host_finish(&host);
}

Test(storm, goes_on_checking_whatever_comes_after)
{
    struct host host = HOST(.name = "storms", .argument = built_path("tests/attach/libplugin.so"));
    assert_success(POOLSCOPE("attach", host.pid));
    assert_memory(&host, "pool");
    assert_success(POOLSCOPE("attach", "--check", host.pid));
    assert_success(POOLSCOPE("attach", "-o", temp_path("profile"), host.pid));
    assert_success(POOLSCOPE("attach", "--around", "host_handle", host.pid));
    assert_memory(&host, "pool");
    assert_success(POOLSCOPE("detach", host.pid));
    assert_memory(&host, "heap");
    host_finish(&host);
}

Test(attach, takes_the_other_options_of_run)
{
    struct host host = HOST(0);
    assert_success(POOLSCOPE("attach", "--skip", "host", host.pid));
    assert_memory(&host, "heap");
    assert_success(POOLSCOPE("attach", "--around", "host_handle", "--label", "host_handle@arg1",
                             "--warn-above", "8k", "--stats", host.pid));
    host_ask(&host, "leak");
    struct run_result result = host_finish(&host);
    assert_contains(result.err, "the request \"leak\" holds");
    assert_contains(result.err, "scopes=");
}

Test(attach, hooks_a_function_in_place_of_auto)
{
    struct host host = HOST(0);
    assert_success(POOLSCOPE("attach", "--around", "host_lose", "--policy", "collect", host.pid));
    assert_memory(&host, "heap");
    cr_assert_lt(host_growth(&host), FLAT_KIB);
    assert_success(POOLSCOPE("attach", "--each", "host_handle", host.pid));
    assert_memory(&host, "pool");
    assert_success(POOLSCOPE("detach", host.pid));
    assert_memory(&host, "heap");
    host_finish(&host);
}

Test(attach, takes_a_process_that_was_started_with_the_library)
{
    struct host host = HOST(.preload = true);
    assert_success(POOLSCOPE("attach", "--policy", "collect", host.pid));
    cr_assert_lt(host_growth(&host), FLAT_KIB);
    assert_success(POOLSCOPE("detach", host.pid));
    assert_memory(&host, "heap");
    host_finish(&host);
}

Test(attach, takes_workers_and_those_that_come_later)
{
    struct host host = HOST(.name = "has_workers");
    assert_success(POOLSCOPE("attach", "--children", "--policy", "collect", host.pid));
    cr_assert_lt(host_growth(&host), FLAT_KIB);
    const char *first = host_ask(&host, "pid");
    host_send(&host, "quit");
    process_await_output(host.process, format(": %s\nready\n", first));
    cr_assert_lt(host_growth(&host), FLAT_KIB);
    assert_success(POOLSCOPE("detach", "--children", host.pid));
    assert_memory(&host, "heap");
    host_finish(&host);
}

/* ---- profile --pid ---- */

static struct process start_profile(struct host *host, const char *path, const char *flag)
{
    struct process command =
        START(.argv = LIST(command_path(), "profile", "--pid", host->pid, "-o", path, flag));
    process_await_error(command, "Ctrl-C");
    return command;
}

Test(profile, names_the_leak_at_ctrl_c_and_detaches)
{
    struct host host = HOST(0);
    for (int round = 0; round < 2; round++) {
        const char *path = temp_path("profile");
        struct process command = start_profile(&host, path, NULL);
        host_ask_often(&host, "leak", 300);
        assert_success(POOLSCOPE("report", path));
        struct run_result second =
            POOLSCOPE("profile", "--pid", host.pid, "-o", temp_path("second"));
        assert_status(second, 2);
        assert_contains(second.err, "being recorded already");
        struct run_result result = process_stop(command, SIGINT);
        assert_success(result);
        assert_contains(result.out, "host_lose");
        assert_memory(&host, "heap");
        assert_lacks(read_file(format("/proc/%s/maps", host.pid), NULL), path);
        assert_success(POOLSCOPE("report", "--max-leaked", "4M", path));
        assert_status(POOLSCOPE("report", "--max-leaked", "3M", path), 1);
    }
    host_finish(&host);
}

Test(profile, ends_after_a_time)
{
    struct host host = HOST(0);
    assert_success(
        POOLSCOPE("profile", "--pid", host.pid, "--for", "0.2", "-o", temp_path("profile")));
    assert_memory(&host, "heap");
    host_finish(&host);
}

Test(profile, ends_with_the_process)
{
    struct host host = HOST(0);
    struct process command = start_profile(&host, temp_path("profile"), NULL);
    host_ask_often(&host, "leak", 10);
    host_finish(&host);
    struct run_result result = process_wait(command);
    assert_success(result);
    assert_contains(result.out, "host_lose");
}

Test(profile, leaves_collect_running_if_it_found_it_so)
{
    struct host host =
        HOST(.prefix = LIST(command_path(), "run", "--auto", "--policy", "collect", "--"));
    host.pid = host_ask(&host, "pid");
    assert_success(
        POOLSCOPE("profile", "--pid", host.pid, "--for", "0.1", "-o", temp_path("profile")));
    cr_assert_lt(host_growth(&host), FLAT_KIB);
    host_finish(&host);
}

Test(profile, detaches_even_if_the_command_is_killed)
{
    struct host host = HOST(0);
    struct process command = start_profile(&host, temp_path("profile"), NULL);
    assert_memory(&host, "pool");
    kill(command.pid, SIGKILL);
    for (int tries = 0; tries < 500 && strcmp(host_ask(&host, "where"), "heap") != 0; tries++)
        usleep(20000);
    assert_memory(&host, "heap");
    host_finish(&host);
}

Test(profile, detaches_from_a_worker_whose_master_has_ended)
{
    struct host host = HOST(.name = "has_an_orphan");
    const char *path = temp_path("profile");
    struct process command = start_profile(&host, path, "--children");
    assert_memory(&host, "pool");
    const char *maps = format("/proc/%s/maps", host_ask(&host, "pid"));
    assert_contains(read_file(maps, NULL), path);
    kill(host.process.pid, SIGKILL);
    assert_success(process_wait(command));
    assert_lacks(read_file(maps, NULL), path);
    host_send(&host, "quit");
}

/* ---- Confinement ---- */

Test(confined, in_a_container_with_another_user)
{
    require_root();
    const char *root = temp_dir();
    cr_assert(chmod(root, 0755) == 0 && mkdir(format("%s/proc", root), 0755) == 0);
    struct host host = HOST(.name = "is_confined", .argument = root,
                            .prefix = LIST("unshare", "--pid", "--net", "--fork", "--kill-child",
                                           format("--mount-proc=%s/proc", root)));
    const char *inner = read_file(format("/proc/%s/task/%s/children", host.pid, host.pid), NULL);
    host.pid = format("%ld", strtol(inner, NULL, 10));
    assert_success(POOLSCOPE("attach", "--policy", "collect", host.pid));
    cr_assert_lt(host_growth(&host), FLAT_KIB);

    struct process command = start_profile(&host, temp_path("profile"), NULL);
    host_ask_often(&host, "leak", 100);
    assert_contains(process_stop(command, SIGINT).out, "host_lose");
    host_finish(&host);
}

Test(confined, under_a_filter_that_allows_what_is_needed)
{
    require_root();
    struct host host = HOST(.name = "has_filter", .argument = "allow");
    cycle(&host);
    assert_success(POOLSCOPE("attach", "--policy", "collect", "--stats", host.pid));
    cr_assert_lt(host_growth(&host), FLAT_KIB);
    assert_success(POOLSCOPE("attach", "--around", "host_handle", "--warn-above", "1k", host.pid));
    host_ask(&host, "leak");
    struct process command = start_profile(&host, temp_path("profile"), "--leaks");
    host_ask_often(&host, "leak", 300);
    assert_contains(process_stop(command, SIGINT).out, "host_lose");
    assert_success(POOLSCOPE("attach", "--check", "--policy", "collect", host.pid));
    host_ask_often(&host, "leak", 300);
    host_finish(&host);
}
