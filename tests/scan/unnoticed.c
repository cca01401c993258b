/* A program that looks for any sign of the scans that it is under. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "deadline.h"
#include "leaky.h"

enum {
    WAIT_MS = 150,
    TRANSFER = 1 << 20,
    DEADLINE_SECONDS = 60
};

static const struct timespec wait_span = {0, WAIT_MS * 1000000L};
static atomic_int signals, alarms, forks, running;

static void on_signal(int number)
{
    ++*(number == SIGALRM ? &alarms : &signals);
}

static void on_fork(void)
{
    forks++;
}

static int next_descriptor(void)
{
    int fd = dup(0);
    CHECK(fd >= 0 && close(fd) == 0);
    return fd;
}

static void *run_counted(void *body)
{
    ((void (*)(void))body)();
    running--;
    return NULL;
}

static void start_counted(void (*body)(void))
{
    running++;
    start_thread(run_counted, (void *)body);
}

/* Scans come far more often than any timeout, which would never end if each began it again. */
static void scan_until_all_are_done(void)
{
    time_t deadline = deadline_in(DEADLINE_SECONDS);
    for (int requests = 0; running || requests < 20; requests++) {
        errno = EDOM;
        survivor(OBJECT_SIZE, LEAKED);
        CHECK_EQ(errno, EDOM);
        CHECK(wait(NULL) == -1 && errno == ECHILD);
        CHECK(nap_before(deadline));
    }
}

/* ---- Waits ---- */

static int epoll, timed_socket[2];

static void in_epoll(void)
{
    struct epoll_event event;
    for (int i = 0; i < 2; i++)
        CHECK_EQ(epoll_wait(epoll, &event, 1, WAIT_MS), 0);
}

static void in_sigtimedwait(void)
{
    sigset_t none;
    sigemptyset(&none);
    CHECK(sigtimedwait(&none, NULL, &wait_span) == -1 && errno == EAGAIN);
}

static void in_recv(void)
{
    char byte;
    CHECK(recv(timed_socket[0], &byte, 1, 0) == -1 && errno == EAGAIN);
}

static void in_sleeps(void)
{
    CHECK_EQ(nanosleep(&wait_span, NULL), 0);
    CHECK_EQ(poll(NULL, 0, WAIT_MS), 0);
}

static void counting_descriptors(void)
{
    int first = next_descriptor();
    for (int i = 0; i < 100000; i++)
        CHECK_EQ(next_descriptor(), first);
}

static void watch_for_signs(const char *size)
{
    take_ballast(size);
    for (int number = 1; number < SIGRTMIN; number++)
        if (number != SIGSEGV && number != SIGABRT)
            signal(number, on_signal);
    pthread_atfork(on_fork, on_fork, on_fork);
}

CASE(waits)
{
    watch_for_signs(arguments[0]);
    epoll = epoll_create1(0);
    struct timeval timeout = {0, WAIT_MS * 1000L};
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, timed_socket) == 0);
    CHECK(setsockopt(timed_socket[0], SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
    int descriptor = next_descriptor();
    start_counted(in_epoll);
    start_counted(in_sigtimedwait);
    start_counted(in_recv);
    start_counted(in_sleeps);
    scan_until_all_are_done();
    CHECK_EQ(next_descriptor(), descriptor);
    CHECK_EQ(signals + forks, 0);
}

CASE(descriptors)
{
    start_thread(idle, NULL);
    empty_request(); /* the first scan under the C API reads one file before it stops anybody */
    start_counted(counting_descriptors);
    scan_until_all_are_done();
}

CASE(alone)
{
    watch_for_signs(arguments[0]);
    int ends[2];
    CHECK(pipe(ends) == 0);
    sigset_t before, after;
    sigemptyset(&before);
    sigaddset(&before, SIGUSR1);
    sigprocmask(SIG_SETMASK, &before, NULL);
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 0}, {0, 5000}}, NULL) == 0);
    for (time_t deadline = deadline_in(DEADLINE_SECONDS); !alarms; empty_request())
        CHECK(deadline_in(0) <= deadline);
    scan_until_all_are_done();
    sigprocmask(SIG_SETMASK, NULL, &after);
    CHECK(sigismember(&after, SIGUSR1) && !sigismember(&after, SIGUSR2));
    CHECK_EQ(signals + forks, 0);
    CHECK_EQ(alarms, 1);

    /* No snapshot keeps the other end open. */
    char byte;
    CHECK(close(ends[1]) == 0 && fcntl(ends[0], F_SETFL, O_NONBLOCK) == 0);
    CHECK_EQ(read(ends[0], &byte, 1), 0);
}

/* ---- exec ---- */

static bool has_child(void)
{
    siginfo_t child;
    return waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0;
}

static void serve_until_snapshot(void)
{
    for (time_t deadline = deadline_in(DEADLINE_SECONDS); !has_child(); empty_request())
        CHECK(deadline_in(0) <= deadline);
}

CASE(childless)
{
    CHECK(!has_child());
}

/* Scans must go on after an exec that failed, and after one in a child of vfork. */
CASE(exec)
{
    take_ballast("large");
    serve_until_snapshot();
    CHECK(execl("/no/such/program", "program", NULL) == -1 && errno == ENOENT && !has_child());
    serve_until_snapshot();

    pid_t child = vfork(); // NOLINT(clang-analyzer-security.insecureAPI.vfork)
    if (child == 0) {
        execl("/proc/self/exe", "unnoticed", "childless", NULL);
        _exit(1);
    }
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    for (time_t deadline = deadline_in(DEADLINE_SECONDS); has_child(); empty_request())
        CHECK(deadline_in(0) <= deadline);

    serve_until_snapshot();
    CHECK(execl("/proc/self/exe", "unnoticed", "childless", NULL) != -1);
}

/* ---- Transfers ---- */

static int channel[2];
static unsigned char sent[TRANSFER], received[TRANSFER];

static void by_write(void)
{
    CHECK_EQ(write(channel[1], sent, TRANSFER), TRANSFER);
}

static struct iovec pieces[] = {
    {sent, 1000}, {NULL, 0}, {sent + 1000, 500000}, {sent + 501000, TRANSFER - 501000}};

static void by_writev(void)
{
    CHECK_EQ(writev(channel[1], pieces, COUNT_OF(pieces)), TRANSFER);
}

static void by_sendmsg(void)
{
    struct msghdr message = {.msg_iov = pieces, .msg_iovlen = COUNT_OF(pieces)};
    CHECK_EQ(sendmsg(channel[1], &message, MSG_NOSIGNAL), TRANSFER);
}

static void read_slowly(void)
{
    for (size_t done = 0; done < TRANSFER; usleep(3000)) {
        ssize_t count =
            read(channel[0], received + done, TRANSFER - done < 32768 ? TRANSFER - done : 32768);
        CHECK(count > 0);
        done += (size_t)count;
    }
}

static void write_slowly(void)
{
    for (size_t done = 0; done < TRANSFER; done += 32768, usleep(3000))
        CHECK_EQ(send(channel[1], sent + done, 32768, 0), 32768);
}

static void by_waiting_for_all(void)
{
    CHECK_EQ(recv(channel[0], received, TRANSFER, MSG_WAITALL), TRANSFER);
}

CASE(transfers)
{
    void (*const pairs[][2])(void) = {{by_write, read_slowly},
                                      {by_writev, read_slowly},
                                      {by_sendmsg, read_slowly},
                                      {write_slowly, by_waiting_for_all}};
    uint64_t state = 1;
    for (size_t i = 0; i < TRANSFER; i++)
        sent[i] = (unsigned char)random_below(&state, 256);
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        CHECK((i < 2 ? pipe(channel) : socketpair(AF_UNIX, SOCK_STREAM, 0, channel)) == 0);
        memset(received, 0, TRANSFER);
        start_counted(pairs[i][0]);
        start_counted(pairs[i][1]);
        scan_until_all_are_done();
        CHECK(memcmp(sent, received, TRANSFER) == 0);
    }
}
