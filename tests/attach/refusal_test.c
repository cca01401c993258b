/* Whatever goes wrong, the process is left running as it was, and the message has the cure. */
#include <signal.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "attached.h"
#include "program.h"

static void assert_refused(struct run_result result, const char *cause, const char *cure)
{
    assert_status(result, 2);
    assert_contains(result.err, cause);
    assert_contains(result.err, cure);
    cr_assert_eq(count_occurrences(result.err, "\n"), 1, "%s", result.err);
}

static void assert_left_alone(struct host host, const char *cause, const char *cure)
{
    assert_refused(POOLSCOPE("attach", host.pid), cause, cure);
    assert_lacks(read_file(format("/proc/%s/maps", host.pid), NULL), "libpoolscope");
    assert_memory(&host, "heap");
    host_finish(&host);
}

Test(refusal, of_bad_arguments)
{
    assert_refused(POOLSCOPE("attach"), "no process", "PID");
    assert_refused(POOLSCOPE("attach", "nginx"), "nginx is not a process id", "pgrep");
    assert_refused(POOLSCOPE("attach", "--policy", "release", "1"), "release", "collect");
    assert_refused(POOLSCOPE("attach", "4194999"), "no process 4194999", "");
    assert_refused(POOLSCOPE("detach", "1", "2"), "one process", "--children");
    assert_refused(POOLSCOPE("profile", "--pid", "1", "--", "true"), "--pid", "command");
    assert_refused(POOLSCOPE("profile", "--for", "1", "--", "true"), "--for", "--pid");
    assert_refused(POOLSCOPE("profile", "--pid", "1", "--for", "soon"), "soon", "90s");
}

Test(refusal, of_a_program_with_no_safe_point)
{
    assert_left_alone(HOST(.name = "has_no_safe_point"), "safe point", "try again");
}

Test(refusal, of_a_static_program)
{
    assert_left_alone(HOST(.program = "host_static"), "statically linked", "dynamic");
}

Test(refusal, of_a_musl_program)
{
    require_program("musl-gcc");
    const char *source = temp_path("idle.c");
    const char *program = temp_path("idle");
    write_text(source, "#include <unistd.h>\nint main(void) { write(1, \"up\", 2); pause(); }\n");
    assert_success(RUN(.argv = LIST("musl-gcc", source, "-o", program)));
    struct process idle = START(.argv = LIST(program));
    process_await_output(idle, "up");
    assert_refused(POOLSCOPE("attach", format("%d", idle.pid)), "musl", "glibc");
    cr_assert_eq(process_stop(idle, SIGTERM).signal, SIGTERM);
}

Test(refusal, of_a_filter_that_would_kill)
{
    assert_left_alone(HOST(.name = "has_filter", .argument = "kill"), "seccomp filter",
                      geteuid() == 0 ? "mprotect; allow that call" : "CAP_SYS_ADMIN");
}

Test(refusal, while_a_debugger_is_attached)
{
    struct host host = HOST(0);
    cr_assert_eq(ptrace(PTRACE_SEIZE, host.process.pid, 0, 0), 0);
    assert_refused(POOLSCOPE("attach", host.pid), "debugger", "quit that");
    assert_memory(&host, "heap");
    host_finish(&host);
}

Test(refusal, of_a_stopped_process)
{
    struct host host = HOST(0);
    kill(host.process.pid, SIGSTOP);
    waitpid(host.process.pid, NULL, WUNTRACED);
    assert_refused(POOLSCOPE("attach", host.pid), "stopped", "kill -CONT");
    kill(host.process.pid, SIGCONT);
    host_finish(&host);
}

Test(refusal, without_permission)
{
    require_root();
    /* The other user may not be able to reach the build folder. */
    const char *folder = temp_dir();
    cr_assert_eq(chmod(folder, 0755), 0);
    assert_success(RUN(.argv = LIST("install", command_path(), folder)));
    assert_success(
        RUN(.argv = LIST("install", library_path(), format("%s/libpoolscope.so.0", folder))));
    struct host host = HOST(0);
    assert_refused(RUN(.argv = LIST("setpriv", "--ruid", "65534", "--bounding-set", "-sys_ptrace",
                                    format("%s/poolscope", folder), "attach", host.pid)),
                   "may not trace", "CAP_SYS_PTRACE");
    host_finish(&host);
}

Test(refusal, of_a_library_that_cannot_be_read_and_its_cure)
{
    require_root();
    const char *root = temp_dir();
    cr_assert_eq(chmod(root, 0755), 0);
    struct host host = HOST(.name = "is_confined", .argument = root);
    struct run_result refused = POOLSCOPE("attach", host.pid);
    assert_refused(refused, "cannot load the library", "readable by its user");
    assert_memory(&host, "heap");

    const char *path = strstr(refused.err, "make ") + strlen("make ");
    path = strndup(path, strcspn(path, " "));
    assert_success(RUN(.argv = LIST("install", "-D", path, format("%s%s", root, path))));
    assert_success(POOLSCOPE("attach", host.pid));
    assert_memory(&host, "pool");
    host_finish(&host);
}

/* A copy of the command, beside a library that asks for a glibc of the future. */
Test(refusal, of_a_library_that_is_too_new)
{
    const char *folder = temp_dir();
    size_t size;
    char *library = read_file(library_path(), &size);
    char *version = memmem(library, size, "GLIBC_2.35", sizeof "GLIBC_2.35");
    cr_assert(version);
    version[strlen("GLIBC_")] = '9';
    write_file(format("%s/libpoolscope.so.0", folder), library, size);
    assert_success(RUN(.argv = LIST("cp", command_path(), folder)));
    struct host host = HOST(0);
    assert_refused(RUN(.argv = LIST(format("%s/poolscope", folder), "attach", host.pid)),
                   "too new for its glibc", "built for that system");
    host_finish(&host);
}

Test(refusal, of_a_function_that_is_not_there)
{
    struct host host = HOST(0);
    struct run_result result = POOLSCOPE("attach", "--around", "no_such_function", host.pid);
    assert_refused(result, "no_such_function", "leave it out");
    assert_memory(&host, "heap");
    host_finish(&host);
}

Test(detach, says_when_there_is_nothing_to_do)
{
    struct host host = HOST(0);
    struct run_result result = POOLSCOPE("detach", host.pid);
    assert_success(result);
    assert_contains(result.err, "was not attached");
    assert_lacks(read_file(format("/proc/%s/maps", host.pid), NULL), "libpoolscope");
    host_finish(&host);
}

/* ---- A kill at each step ---- */

/* Kills the process that does the tracing, as it enters its Nth such call. False if it made fewer.
 */
static bool attach_until(const struct host *host, const char *call, int number)
{
    struct run_result result =
        RUN(.argv = LIST("strace", "-D", "-f", "-o", "/dev/null", "-e", format("trace=%s", call),
                         "-e", format("inject=%s:signal=KILL:when=%d", call, number),
                         command_path(), "attach", host->pid));
    return result.status != 0;
}

static void kill_at_each(const char *call, const char *way)
{
    require_program("strace");
    bool killed = true;
    int number = 1;
    /* Most calls of ptrace only step through the loader, so of those the later ones are sampled. */
    for (; killed; number += strcmp(call, "ptrace") == 0 ? 1 + number / 12 : 1) {
        struct host host = HOST(.argument = way);
        killed = attach_until(&host, call, number);
        host_ask_often(&host, "leak", 3);
        assert_success(POOLSCOPE("attach", host.pid));
        assert_memory(&host, "pool");
        host_finish(&host);
    }
    cr_assert_gt(number, 5, "the kills did not happen");
}

Test(kill, at_each_write_of_code)
{
    kill_at_each("pwrite64", "compute");
}

Test(kill, at_each_write_of_data)
{
    kill_at_each("process_vm_writev", "sleep");
}

Test(kill, at_each_step_of_tracing)
{
    kill_at_each("ptrace", "poll");
}
