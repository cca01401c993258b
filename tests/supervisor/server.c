/* What servers do as they start, and how they end. None of it knows of poolscope's library. */
#include <errno.h>
#include <linux/capability.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/timerfd.h>

#include "deadline.h"
#include "serving.h"

enum {
    ANSWER_BYTES = 1 << 20,
    DESCRIPTORS_SEEN = 256
};

static int count_descriptors(void)
{
    int count = 0;
    for (int fd = 0; fd < DESCRIPTORS_SEEN; fd++)
        count += fcntl(fd, F_GETFD) >= 0;
    return count;
}

static void confine(const char *root)
{
    CHECK(!root || (chroot(root) == 0 && chdir("/") == 0));
    become_nobody();
}

static void *answer_slow_client(void *fd)
{
    static char answer[ANSWER_BYTES];
    CHECK_EQ(write((int)(intptr_t)fd, answer, sizeof answer), sizeof answer);
    return NULL;
}

/* confined THREADS [ROOT] */
CASE(confined)
{
    static char received[ANSWER_BYTES];
    int threads = (int)strtol(arguments[0], NULL, 10), ends[2];
    pthread_t writer = 0;
    confine(arguments[1]);
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    int descriptors = count_descriptors() + threads;
    start_waiters(threads);
    CHECK(!threads ||
          pthread_create(&writer, NULL, answer_slow_client, (void *)(intptr_t)ends[1]) == 0);
    leak_within_bounds();
    if (threads) {
        CHECK_EQ(recv(ends[0], received, sizeof received, MSG_WAITALL), sizeof received);
        pthread_join(writer, NULL);
    }
    CHECK(prctl(PR_GET_DUMPABLE, 0, 0, 0, 0) != 1);
    CHECK_EQ(count_descriptors(), descriptors);
    CHECK(wait(NULL) == -1 && errno == ECHILD);
}

/* The master is confined already when it forks. */
CASE(late_workers)
{
    confine(arguments[0]);
    for (int i = 0; i < 2; i++) {
        pid_t worker = fork();
        if (worker == 0) {
            start_waiters(2);
            leak_within_bounds();
            exit(0);
        }
        await_success(worker);
    }
}

/* daemon FILE: each parent leaves at once. Then it runs itself again, and writes FILE at its end.
 */
CASE(daemon)
{
    for (int i = 0; i < 2; i++)
        if (fork() != 0 || (i == 0 && setsid() < 0))
            _exit(0);
    int null = open("/dev/null", O_RDWR);
    for (int fd = 0; fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    execl("/proc/self/exe", "server", "upgraded", arguments[0], NULL);
}

CASE(upgraded)
{
    int fd = open(arguments[0], O_WRONLY);
    pid_t supervisor = supervisor_pid();
    usleep(300000);
    become_nobody();
    start_waiters(2);
    leak_within_bounds();
    dprintf(fd, "%d\n", supervisor);
}

static __attribute__((noinline)) void load_application(int depth)
{
    if (depth == 0) {
        free(opaque(malloc(32)));
        return;
    }
    load_application(depth - 1);
    load_application(depth - 1);
    opaque(NULL);
}

/* Its many stacks fill a new profile file several times over. */
CASE(loading)
{
    confine(arguments[0]);
    pid_t worker = fork();
    load_application(13);
    for (int i = 0; i < 10; i++)
        handle();
    if (worker)
        await_success(worker);
}

static void forbid_sockets(void)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_socket, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
                &(struct sock_fprog){COUNT_OF(steps), steps}) == 0);
}

CASE(nothing)
{
}

/* sandboxed LOG */
CASE(sandboxed)
{
    CHECK(dup2(open(arguments[0], O_WRONLY | O_CREAT, 0600), STDERR_FILENO) == STDERR_FILENO);
    forbid_sockets();
    leak();
    pid_t child = fork();
    if (child == 0)
        _exit(execl("/proc/self/exe", "server", "nothing", NULL));
    await_success(child);
}

/* abandoned SIGNAL: its master sends that to the supervisor, while the worker is being scanned. */
CASE(abandoned)
{
    int halfway[2];
    pid_t supervisor = supervisor_pid();
    CHECK(pipe(halfway) == 0);
    pid_t worker = fork();
    if (worker == 0) {
        become_nobody();
        start_waiters(2);
        leak_within_bounds();
        CHECK_EQ(write(halfway[1], "", 1), 1);
        leak();
        pid_t child = fork();
        if (child)
            await_success(child);
        exit(0);
    }
    CHECK(close(halfway[1]) == 0 && read(halfway[0], &(char){0}, 1) == 1);
    CHECK(kill(supervisor, (int)strtol(arguments[0], NULL, 10)) == 0);
    int status;
    waitpid(worker, &status, 0);
    kill(supervisor, SIGCONT);
    CHECK_EQ(status, 0);
}

CASE(threaded_nobody)
{
    confine(arguments[0]);
    start_waiters(2);
    leak();
}

/* without_ptrace COMMAND...: as in a container that has the usual capabilities. */
CASE(without_ptrace)
{
    CHECK(prctl(PR_CAPBSET_DROP, CAP_SYS_PTRACE, 0, 0, 0) == 0);
    CHECK(execv(arguments[0], arguments) == 0);
}

/* adopting COMMAND...: as if it were the first process of a container. */
CASE(adopting)
{
    CHECK(prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0);
    CHECK(execv(arguments[0], arguments) == 0);
}

CASE(childless)
{
    CHECK(supervisor_pid() > 0);
    CHECK(wait(NULL) == -1 && errno == ECHILD);
}

CASE(idle)
{
    handle();
    printf("supervisor %d\n", supervisor_pid());
    fflush(stdout);
    pause();
}

/* logging WAY LOG: it cannot be scanned, unless it has a supervisor. */
CASE(logging)
{
    if (strcmp(arguments[0], "dup2") == 0)
        CHECK(dup2(open(arguments[1], O_WRONLY | O_CREAT | O_APPEND, 0600), STDERR_FILENO) > 0);
    else if (strcmp(arguments[0], "freopen") == 0)
        CHECK(freopen(arguments[1], "a", stderr));
    else /* a data file that happens to get the number */
        CHECK(close(STDERR_FILENO) == 0 &&
              open(arguments[1], O_WRONLY | O_CREAT | O_APPEND, 0600) == STDERR_FILENO);
    forbid_sockets();
    leak();
}

/* As nginx does to upgrade its binary. With `stubbornly`, it does so until LD_PRELOAD is gone. */
CASE(upgrading)
{
    handle();
    if (arguments[0] ? !getenv("LD_PRELOAD") : getenv("UPGRADED") != NULL)
        return;
    pid_t successor = fork();
    if (successor == 0)
        _exit(execve(arguments[-2], arguments - 2, (char *[]){"UPGRADED=1", NULL}));
    await_success(successor);
}

static void serve_then_say(void)
{
    for (int i = 0; i < 7; i++)
        handle();
    puts("served");
    fflush(stdout);
}

/* It never waits, so it gets no visit. */
CASE(spinning)
{
    struct sigaction old;
    CHECK(sigaction(SIGINT, NULL, &old) == 0 &&
          (old.sa_handler == SIG_DFL || old.sa_handler == SIG_IGN));
    CHECK(signal(SIGTERM, SIG_IGN) == SIG_DFL && signal(SIGTERM, SIG_DFL) == SIG_IGN);
    signal(SIGINT, SIG_DFL);
    serve_then_say();
    for (;;)
        opaque(NULL);
}

static volatile sig_atomic_t alarms;

static void on_alarm(int number)
{
    (void)number;
    alarms++;
}

static long now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void wait_once(const char *call, int fd, const sigset_t *waiting)
{
    enum {
        PERIOD_MS = 400
    };
    struct timespec span = {0, PERIOD_MS * 1000000L};
    long began = now_ms();
    if (strcmp(call, "poll") == 0)
        CHECK_EQ(poll(NULL, 0, PERIOD_MS), 0);
    else if (strcmp(call, "nanosleep") == 0)
        CHECK_EQ(nanosleep(&span, NULL), 0);
    else if (strcmp(call, "epoll_wait") == 0)
        CHECK_EQ(epoll_wait(epoll_create1(0), &(struct epoll_event){0}, 1, PERIOD_MS), 0);
    else if (strcmp(call, "read") == 0)
        CHECK_EQ(read(fd, &(uint64_t){0}, sizeof(uint64_t)), sizeof(uint64_t));
    else
        CHECK(sigsuspend(waiting) == -1 && errno == EINTR && alarms-- == 1);
    CHECK(strstr("read sigsuspend", call) || now_ms() - began >= PERIOD_MS);
}

/* waiting CALL FILE: it does nothing more until FILE exists. Only a visit can judge its requests.
 */
CASE(waiting)
{
    sigset_t only, before, after;
    sigemptyset(&only);
    sigaddset(&only, SIGALRM);
    sigprocmask(SIG_BLOCK, &only, &before);
    signal(SIGALRM, on_alarm);
    ualarm(5000, 5000);
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    timerfd_settime(timer, 0, &(struct itimerspec){{0, 400000000}, {0, 400000000}}, NULL);
    serve_then_say();
    while (access(arguments[1], F_OK) != 0) {
        wait_once(arguments[0], timer, &before);
        sigprocmask(SIG_BLOCK, NULL, &after);
        CHECK(sigismember(&after, SIGALRM) && !sigismember(&after, SIGUSR1) && !alarms);
    }
    raise(SIGKILL);
}

/* It has no descriptor left as it forks, so its worker can join only later. */
CASE(out_of_descriptors)
{
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}) == 0);
    while (dup(STDIN_FILENO) >= 0)
        continue;
    pid_t worker = fork();
    closefrom(STDERR_FILENO + 1);
    if (worker == 0) {
        become_nobody();
        start_waiters(2);
        leak_within_bounds();
        exit(0);
    }
    await_success(worker);
}

static void *leak_and_exit(void *unused)
{
    (void)unused;
    leak_within_bounds();
    exit(0);
}

CASE(leaderless)
{
    confine(arguments[0]);
    start_waiters(2);
    CHECK(pthread_create(&(pthread_t){0}, NULL, leak_and_exit, NULL) == 0);
    /* pthread_exit would load libgcc, which the chroot lacks. */
    syscall(SYS_exit, 0);
}
