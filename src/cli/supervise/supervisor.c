/* Makes the supervisor's process. */
#include "cli/supervise/supervisor.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/supervise/files.h"
#include "cli/supervise/loop.h"
#include "common/path.h"
#include "common/sys/proc.h"

#define CAPABILITY(name) (UINT32_C(1) << CAP_##name)
#define PATIENCE (10 * SECOND)

enum {
    READY_FD = STDERR_FILENO + 1
};

static struct channel_address address;
static bool started;

/* The server's arguments would make this process look like the server to pgrep -f. */
static void take_title(void)
{
    static char arguments[128 * KIB];
    long length = proc_read(PROC_SELF "cmdline", arguments, sizeof arguments);
    char *title = program_invocation_name;
    program_invocation_name = program_invocation_short_name = (char *)"poolscope";
    if (length > 1 && strcmp(title, arguments) == 0)
        strncpy(title, "poolscope: supervisor", (size_t)length - 1);
    prctl(PR_SET_NAME, "poolscope-super", 0, 0, 0);
}

/* Without CAP_SYS_PTRACE a tracer needs every capability that its tracee has. */
static void drop_capabilities(void)
{
    static const uint32_t kept = CAPABILITY(SYS_PTRACE) | CAPABILITY(DAC_OVERRIDE) |
                                 CAPABILITY(CHOWN) | CAPABILITY(FOWNER) | CAPABILITY(SETUID) |
                                 CAPABILITY(SETGID);
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    if (KERNEL(capget, &header, sets) != 0 || !(sets[0].effective & CAPABILITY(SYS_PTRACE)))
        return;
    sets[0] =
        (struct __user_cap_data_struct){sets[0].effective & kept, sets[0].permitted & kept, 0};
    sets[1] = (struct __user_cap_data_struct){0};
    KERNEL(capset, &header, sets);
}

static bool enter_network_of(pid_t neighbour)
{
    struct proc_path theirs = proc_of(neighbour, "ns/net");
    if (!neighbour || path_same_file(theirs.text, PROC_SELF "ns/net"))
        return true;
    int fd = open(theirs.text, O_RDONLY | O_CLOEXEC);
    return fd >= 0 && setns(fd, CLONE_NEWNET) == 0 && close(fd) == 0;
}

/* It keeps standard error and `ready`, so that other pipes close when the program closes them. */
static void keep_only(int ready)
{
    int moved = fcntl(ready, F_DUPFD, READY_FD);
    close(ready);
    int null = open("/dev/null", O_RDWR);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fd != STDERR_FILENO || fcntl(fd, F_GETFD) < 0)
            dup2(null, fd);
    dup2(moved, READY_FD);
    closefrom(READY_FD + 1);
}

/* Deaf to signals: a service manager sends them to every process, and the server needs us last. */
static _Noreturn void be_supervisor(const struct supervisor_plan *plan, pid_t launcher, int ready)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    signal(SIGCHLD, SIG_DFL);
    keep_only(ready);
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});

    bool works = enter_network_of(plan->neighbour) && (!plan->profile || files_open(plan->profile));
    if (works) {
        take_title();
        drop_capabilities();
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
        prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
        works = chdir("/") == 0 && loop_open(&address, launcher);
    }
    int error = works ? 0 : errno;
    if (write(READY_FD, &error, sizeof error) == sizeof error && close(READY_FD) == 0 && works)
        loop_run();
    _exit(error != 0);
}

static bool adopts_orphans(void)
{
    int adopts = getpid() == 1;
    if (!adopts)
        prctl(PR_GET_CHILD_SUBREAPER, &adopts, 0, 0, 0);
    return adopts;
}

/*
 * Its parent is a child that sends no signal, and that a plain wait does not see. That child leaves
 * at once, unless the orphan would then become the caller's.
 */
static long start_process(const struct supervisor_plan *plan, int ready)
{
    pid_t launcher = getpid();
    bool stays = adopts_orphans();
    long child = with_errno(KERNEL(clone, 0));
    if (child != 0) {
        if (child > 0 && !stays)
            waitpid((pid_t)child, NULL, __WALL);
        return child;
    }
    setsid();
    pid_t supervisor = fork();
    if (supervisor == 0)
        be_supervisor(plan, launcher, ready);
    closefrom(0);
    if (stays && supervisor > 0)
        waitpid(supervisor, NULL, 0);
    _exit(EXIT_SUCCESS);
}

const char *supervisor_start(const struct supervisor_plan *plan)
{
    static char text[CHANNEL_ADDRESS_MAX];
    struct status status;
    int ends[2];
    if (with_errno(proc_status(plan->neighbour ? proc_of(plan->neighbour, "status").text
                                               : PROC_SELF "status",
                               &status)) < 0 ||
        getrandom(&address, sizeof address, 0) != sizeof address || pipe2(ends, O_CLOEXEC) != 0)
        return NULL;
    address.filters = status.filters;
    int error = start_process(plan, ends[1]) < 0 ? errno : 0;
    close(ends[1]);
    if (!error && TEMP_FAILURE_RETRY(read(ends[0], &error, sizeof error)) != sizeof error)
        error = ECHILD;
    close(ends[0]);
    started = !error;
    channel_print_address(&address, text);
    errno = error;
    return started ? text : NULL;
}

static void ask(enum request_kind kind)
{
    int none[CHANNEL_DESCRIPTORS];
    if (started)
        channel_ask(&address, &(struct channel_request){.kind = kind}, &(struct channel_answer){0},
                    none, PATIENCE);
}

void supervisor_ask_last_scan(void)
{
    ask(REQUEST_LAST_SCAN);
}

void supervisor_flush(void)
{
    ask(REQUEST_FLUSH);
}
