/* Attaching to servers that are under load, and a thousand times over. */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "attached.h"
#include "servers.h"

enum {
    ROUNDS = 100,
    LOADS = 20,
    CYCLES = 1000
};

/* Gives the command again and again, for as long as the load lasts. */
static void under_load(struct server server, const char *answers, const char *const *argv)
{
    struct process load = START(.argv = LIST(server.script, server.folder, server.port, "load",
                                             format("%d", ROUNDS)));
    siginfo_t ended = {0};
    while (ended.si_pid == 0) {
        assert_success(RUN(.argv = argv));
        waitid(P_PID, (id_t)load.pid, &ended, WEXITED | WNOHANG | WNOWAIT);
    }
    struct run_result result = process_wait(load);
    assert_success(result);
    cr_assert_str_eq(result.out, answers);
}

static void assert_leak_ends(const char *name)
{
    struct server server = server_start(name, NULL);
    const char *pid = format("%d", server.process.pid);
    const char *answers = server_load(server, ROUNDS);
    under_load(server, answers,
               LIST(command_path(), "attach", "--policy", "collect", "--children", pid));
    server_least_memory(server, LOADS, ROUNDS, answers);
    long early = server_least_memory(server, LOADS / 2, ROUNDS, answers);
    server_least_memory(server, LOADS / 2, ROUNDS, answers);
    long late = server_least_memory(server, LOADS / 2, ROUNDS, answers);
    cr_log_info("%s: from %ld to %ld KiB, while it lost %d", name, early, late,
                LOADS * ROUNDS * SERVER_LEAK_KIB);
    cr_assert_lt(late - early, LOADS * ROUNDS * SERVER_LEAK_KIB / 4, "from %ld to %ld KiB", early,
                 late);

    const char *path = temp_path("profile");
    struct process profile =
        START(.argv = LIST(command_path(), "profile", "--pid", pid, "--children", "-o", path));
    process_await_error(profile, "Ctrl-C");
    cr_assert_str_eq(server_load(server, ROUNDS), answers);
    assert_success(process_stop(profile, SIGINT));
    assert_status(POOLSCOPE("report", "--max-leaked", "1M", path), 1);

    under_load(server, answers, LIST(command_path(), "detach", "--children", pid));
    cr_assert_str_eq(server_load(server, ROUNDS), answers);
    assert_lacks(server_stop(server).err, "poolscope:");
}

Test(attached, apache)
{
    assert_leak_ends("apache");
}

Test(attached, gunicorn)
{
    assert_leak_ends("gunicorn");
}

Test(attached, mariadb)
{
    assert_leak_ends("mariadb");
}

Test(attached, redis)
{
    assert_leak_ends("redis");
}

Test(attached, a_thousand_times_in_a_storm)
{
    struct host host = HOST(.name = "storms", .argument = built_path("tests/attach/libplugin.so"));
    const char *profile = temp_path("profile");
    const char *const *const ways[] = {
        LIST(command_path(), "attach", host.pid),
        LIST(command_path(), "attach", "--policy", "collect", host.pid),
        LIST(command_path(), "attach", "--sample", "64k", "-o", profile, host.pid),
        LIST(command_path(), "attach", "--each", "host_handle", host.pid)};
    long early = 0;
    for (int i = 0; i < CYCLES; i++) {
        assert_success(RUN(.argv = ways[i % 4]));
        assert_memory(&host, "pool");
        assert_success(POOLSCOPE("detach", host.pid));
        assert_memory(&host, "heap");
        early = i == CYCLES / 10 ? process_memory_kib(host.process, "VmRSS") : early;
    }
    long late = process_memory_kib(host.process, "VmRSS");
    cr_log_info("from %ld to %ld KiB", early, late);
    cr_assert_lt(late - early, 32 << 10, "from %ld to %ld KiB", early, late);
    host_finish(&host);
}
