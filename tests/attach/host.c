/*
 * Programs to be attached. Each case takes a FIFO, reads a word from it for each request, and
 * prints "NUMBER: ANSWER". It exits with 1 if it notices anything that it should not.
 */
#include "host.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/futex.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>

#include "cli/attach/x86_64/machine.h"

/* Shared, so that a new worker counts on. */
static long *answered;

/* A leak must not leave its address behind. */
static void *volatile last;

__attribute__((weak)) void *host_allocate(size_t size)
{
    return opaque(malloc(size));
}

__attribute__((weak)) void host_free(void *memory)
{
    free(memory);
}

__attribute__((weak)) void host_lose(void)
{
    last = memset(malloc(LEAK_SIZE), 1, LEAK_SIZE);
    last = NULL;
}

static uintptr_t probe(void)
{
    void *memory = host_allocate(100);
    uintptr_t address = (uintptr_t)memory;
    host_free(memory);
    return address;
}

/* Pools lie far from where the heap was at the start. */
static uintptr_t first_probe;

static const char *where(uintptr_t address)
{
    const uintptr_t near = (uintptr_t)1 << 32;
    return address - first_probe + near > 2 * near ? "pool" : "heap";
}

/* Saved before any attach, as a foreign function interface does. */
static char *(*volatile saved_strdup)(const char *);
static char *(*volatile saved_strndup)(const char *, size_t);

static uintptr_t probe_copy(const char *word)
{
    char *copy = strcmp(word, "strdup") == 0 ? saved_strdup("text") : saved_strndup("textual", 4);
    uintptr_t address = (uintptr_t)copy;
    CHECK(strcmp(copy, "text") == 0);
    free(copy);
    return address;
}

__attribute__((noinline)) void host_handle(const char *word, char *answer)
{
    if (strcmp(word, "leak") == 0)
        host_lose();
    if (strcmp(word, "rss") == 0)
        sprintf(answer, "%ld", rss_kib());
    else if (strcmp(word, "pid") == 0)
        sprintf(answer, "%d", getpid());
    else
        memcpy(answer, where(strstr(word, "dup") ? probe_copy(word) : probe()), sizeof "pool");
}

static void serve_on(int fd, void (*wait_for)(int fd))
{
    CHECK(fd >= 0 && dup2(fd, STDIN_FILENO) == STDIN_FILENO);
    CHECK(dprintf(STDOUT_FILENO, "ready\n") > 0);
    for (;;) {
        char word[WORD_SIZE + 1] = "";
        char answer[32];
        errno = ENOTRECOVERABLE;
        if (wait_for)
            wait_for(STDIN_FILENO);
        CHECK_EQ(read(STDIN_FILENO, word, WORD_SIZE), WORD_SIZE);
        CHECK_EQ(errno, ENOTRECOVERABLE);
        if (strcmp(word, "quit") == 0)
            return;
        host_handle(word, answer);
        CHECK(dprintf(STDOUT_FILENO, "%ld: %s\n", ++*answered, answer) > 0);
    }
}

void host_serve(const char *fifo, void (*wait_for)(int fd))
{
    serve_on(open(fifo, O_RDWR), wait_for);
}

/* ---- Ways to wait; none of them may be cut short ---- */

static int is_readable(int fd, int milliseconds)
{
    int count = poll(&(struct pollfd){fd, POLLIN, 0}, 1, milliseconds);
    CHECK(count >= 0);
    return count;
}

static void by_poll(int fd)
{
    CHECK(is_readable(fd, 100000));
}

static void by_select(int fd)
{
    fd_set set;
    FD_ZERO(&set);
    FD_SET(fd, &set);
    CHECK_EQ(select(fd + 1, &set, NULL, NULL, NULL), 1);
}

/* With a mask of its own, which must give way to the usual one again. */
static void by_epoll(int fd)
{
    struct epoll_event event = {.events = EPOLLIN};
    sigset_t inside, after;
    int set = epoll_create1(0);
    CHECK(sigfillset(&inside) == 0 && epoll_ctl(set, EPOLL_CTL_ADD, fd, &event) == 0);
    CHECK_EQ(epoll_pwait(set, &event, 1, 100000, &inside), 1);
    CHECK(sigprocmask(SIG_BLOCK, NULL, &after) == 0 && sigisemptyset(&after) && close(set) == 0);
}

static void by_sleeping(int fd)
{
    while (!is_readable(fd, 0))
        CHECK_EQ(nanosleep(&(struct timespec){0, 30000000}, NULL), 0);
}

static void by_computing(int fd)
{
    while (!is_readable(fd, 0))
        CHECK(host_registers_survive(3000000));
}

static void by_dawdling(int fd)
{
    while (!is_readable(fd, 2))
        for (int i = 0; i < 100000; i++)
            host_dawdle();
}

CASE(waits)
{
    static const struct {
        const char *name;
        void (*wait_for)(int fd);
    } ways[] = {{"read", NULL},         {"poll", by_poll},      {"select", by_select},
                {"epoll", by_epoll},    {"sleep", by_sleeping}, {"compute", by_computing},
                {"dawdle", by_dawdling}};
    for (size_t i = 0; i < COUNT_OF(ways); i++)
        if (strcmp(arguments[1], ways[i].name) == 0)
            host_serve(arguments[0], ways[i].wait_for);
}

/* Until SIGTERM, it waits as GLib's threads do. */
CASE(waits_on_a_futex)
{
    CHECK(dprintf(STDOUT_FILENO, "ready\n") > 0);
    CHECK_EQ(syscall(SYS_futex, &(int){0}, FUTEX_WAIT_PRIVATE, 0, NULL), 0);
}

static void *keep_changing_user(void *unused)
{
    while (seteuid(geteuid()) == 0)
        continue;
    return unused;
}

static void *serve_and_exit(void *fifo)
{
    host_serve(fifo, NULL);
    _exit(0);
}

/* glibc has every thread take a signal for each change. */
CASE(changes_user)
{
    CHECK(pthread_create(&(pthread_t){0}, NULL, serve_and_exit, arguments[0]) == 0);
    CHECK(keep_changing_user(NULL));
}

/* The second argument names a file of data, which gets standard error's number. */
CASE(has_no_standard_error)
{
    CHECK(close(STDERR_FILENO) == 0);
    CHECK_EQ(open(arguments[1], O_RDWR | O_CREAT | O_CLOEXEC, 0600), STDERR_FILENO);
    host_serve(arguments[0], NULL);
}

/* ---- Programs that cannot be attached ---- */

static int compare_when_asked(const void *left, const void *right)
{
    by_poll(*(const int *)left);
    return left != right;
}

/* It never leaves a callback of libc's. */
static void by_sorting(int fd)
{
    qsort((int[]){fd, fd}, 2, sizeof fd, compare_when_asked);
}

CASE(has_no_safe_point)
{
    host_serve(arguments[0], by_sorting);
}

#define ON_CALL(name, action) \
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_##name, 0, 1), BPF_STMT(BPF_RET | BPF_K, action),
#define ALLOW(name) ON_CALL(name, SECCOMP_RET_ALLOW)

/*
 * Its filter kills for all but its own calls and those that the command checks. The second argument
 * says what it does to a call of mprotect.
 */
CASE(has_filter)
{
    unsigned action = arguments[1][0] == 'k' ? SECCOMP_RET_KILL_PROCESS : SECCOMP_RET_ALLOW;
    // clang-format off
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        ON_CALL(mprotect, action) ALLOW(dup2) ALLOW(lseek) ALLOW(exit_group)
        MACHINE_CALLS(ALLOW) MACHINE_PROFILE_CALLS(ALLOW) MACHINE_SCAN_CALLS(ALLOW)
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS)};
    // clang-format on
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
                &(struct sock_fprog){COUNT_OF(steps), steps}) == 0);
    host_serve(arguments[0], NULL);
}

/* It becomes nobody, in the root that the second argument names. */
CASE(is_confined)
{
    int fd = open(arguments[0], O_RDWR);
    CHECK(fd >= 0 && chroot(arguments[1]) == 0 && chdir("/") == 0);
    CHECK(setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
    serve_on(fd, NULL);
}

/* A master that waits, and a worker that serves. When that quits, the master starts one more. */
CASE(has_workers)
{
    for (int round = 0; round < 2; round++) {
        int status;
        pid_t worker = fork();
        if (worker == 0) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            host_serve(arguments[0], NULL);
            exit(0);
        }
        CHECK(waitpid(worker, &status, 0) == worker && status == 0);
    }
}

/* A master whose worker outlives it. */
CASE(has_an_orphan)
{
    if (fork() != 0)
        pause();
    alarm(60);
    host_serve(arguments[0], NULL);
}

int main(int argc, char **argv)
{
    /* Where Yama allows tracing only by ancestors. */
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    answered =
        mmap(NULL, sizeof *answered, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    first_probe = probe();
    saved_strdup = strdup;
    saved_strndup = strndup;
    return run_case(argc, argv);
}
