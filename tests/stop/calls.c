/* System calls that a stop would disturb. Each case makes one, while another thread brings scans.
 */
#include <errno.h>
#include <linux/io_uring.h>
#include <linux/seccomp.h>
#include <netinet/in.h>
#include <pty.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/mount.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "deadline.h"
#include "leaky.h"

enum {
    SIZE = 1 << 20,
    PIECE = 64 << 10,
    TIMEOUT_MS = 200,
    DEADLINE_SECONDS = 60
};

static unsigned char sent[SIZE];
static int ends[2];
static atomic_int requests;
static atomic_bool done, pester;

/* With `pester`, it also sends the main thread a signal that is ignored. */
static void *bring_scans(void *unused)
{
    for (time_t deadline = deadline_in(DEADLINE_SECONDS); !done; requests++) {
        survivor(OBJECT_SIZE, LEAKED);
        if (pester)
            kill(getpid(), SIGWINCH);
        CHECK(nap_before(deadline));
    }
    return unused;
}

static void await_requests(int count)
{
    for (int goal = requests + count; requests < goal;)
        usleep(1000);
}

static void under_scans(void (*body)(void), void *(*peer)(void *))
{
    uint64_t state = 1;
    for (size_t i = 0; i < SIZE; i++)
        sent[i] = (unsigned char)random_below(&state, 256);
    pthread_t scanner = start_thread(bring_scans, NULL);
    pthread_t other = peer ? start_thread(peer, NULL) : 0;
    body();
    CHECK(!peer || pthread_join(other, NULL) == 0);
    done = true;
    pthread_join(scanner, NULL);
}

/* ---- Sending ---- */

static void *receive_slowly(void *unused)
{
    static unsigned char piece[PIECE];
    await_requests(5);
    for (size_t count = 0; count < SIZE; count += PIECE, await_requests(1)) {
        CHECK_EQ(recv(ends[0], piece, PIECE, MSG_WAITALL), PIECE);
        CHECK(memcmp(piece, sent + count, PIECE) == 0);
    }
    return unused;
}

static const char *way;

static void send_all(void)
{
    struct iovec parts[] = {
        {sent, SIZE / 4}, {sent + SIZE / 4, SIZE / 4}, {sent + SIZE / 2, SIZE / 2}};
    struct mmsghdr messages[] = {{.msg_hdr = {.msg_iov = parts, .msg_iovlen = 2}},
                                 {.msg_hdr = {.msg_iov = parts + 2, .msg_iovlen = 1}}};
    int source[2] = {memfd_create("source", 0)};
    if (strcmp(way, "sendfile") == 0) {
        off_t offset = 0;
        CHECK_EQ(write(source[0], sent, SIZE), SIZE);
        CHECK_EQ(sendfile(ends[1], source[0], &offset, SIZE), SIZE);
        CHECK_EQ(offset, SIZE);
    } else if (strcmp(way, "splice") == 0) {
        CHECK(pipe(source) == 0 && fcntl(source[1], F_SETPIPE_SZ, SIZE) >= SIZE);
        CHECK_EQ(write(source[1], sent, SIZE), SIZE);
        CHECK_EQ(splice(source[0], NULL, ends[1], NULL, (size_t)2 * SIZE, 0), SIZE);
    } else if (strcmp(way, "pwritev2") == 0) {
        CHECK_EQ(pwritev2(ends[1], parts, COUNT_OF(parts), -1, 0), SIZE);
    } else if (strcmp(way, "sendmmsg") == 0) {
        CHECK_EQ(sendmmsg(ends[1], messages, COUNT_OF(messages), 0), 2);
        CHECK(messages[0].msg_len == SIZE / 2 && messages[1].msg_len == SIZE / 2);
    } else {
        CHECK_EQ(send(ends[1], sent, SIZE, MSG_EOR), SIZE);
    }
}

/* sending WAY [pestered] */
CASE(sending)
{
    way = arguments[0];
    pester = arguments[1] != NULL;
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    under_scans(send_all, receive_slowly);
}

static void on_signal(int number)
{
    (void)number;
}

static void *interrupt_later(void *unused)
{
    for (await_requests(5); !pester; await_requests(1))
        syscall(SYS_tgkill, getpid(), getpid(), SIGUSR1);
    return unused;
}

static void send_until_signal(void)
{
    ssize_t count = write(ends[1], sent, SIZE);
    pester = true;
    static unsigned char received[SIZE];
    CHECK(count > 0 && count < SIZE);
    CHECK_EQ(recv(ends[0], received, SIZE, MSG_DONTWAIT), count);
}

/* A handler still ends the call, and the count is right. */
CASE(interrupted)
{
    signal(SIGUSR1, on_signal);
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    under_scans(send_until_signal, interrupt_later);
}

static void *send_to_nobody(void *unused)
{
    CHECK(write(ends[1], sent, SIZE) > 0);
    return unused;
}

CASE(stalled)
{
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    start_thread(send_to_nobody, NULL);
    CHECK_EQ(recv(ends[0], &(char){0}, 1, MSG_PEEK), 1);
    for (int i = 0; i < 3000; i++)
        survivor(20 * KIB, LEAKED);
    /* The helper that follows that write must not be left to the next program. */
    if (arguments[0])
        CHECK(execl("/proc/self/exe", "calls", "childless", NULL) != -1);
}

CASE(childless)
{
    CHECK(waitpid(-1, NULL, WNOHANG | __WALL) == -1 && errno == ECHILD);
}

/* ---- Receiving ---- */

static void *send_in_halves(void *unused)
{
    for (int i = 0; i < 2; i++) {
        await_requests(5);
        CHECK_EQ(write(ends[0], sent, 50), 50);
    }
    return unused;
}

static void read_to_the_mark(void)
{
    char bytes[1000];
    CHECK_EQ(read(ends[1], bytes, sizeof bytes), 100);
}

CASE(low_water)
{
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    CHECK(setsockopt(ends[1], SOL_SOCKET, SO_RCVLOWAT, &(int){100}, sizeof(int)) == 0);
    under_scans(read_to_the_mark, send_in_halves);
}

static void receive_two(void)
{
    char bytes[2][100];
    struct iovec parts[] = {{bytes[0], sizeof *bytes}, {bytes[1], sizeof *bytes}};
    struct mmsghdr messages[] = {{.msg_hdr = {.msg_iov = parts, .msg_iovlen = 1}},
                                 {.msg_hdr = {.msg_iov = parts + 1, .msg_iovlen = 1}}};
    CHECK_EQ(recvmmsg(ends[1], messages, 2, 0, NULL), 2);
    CHECK(messages[0].msg_len == 50 && messages[1].msg_len == 50);
    CHECK(recv(ends[1], bytes, 1, MSG_DONTWAIT) == -1 && errno == EAGAIN);
}

CASE(datagrams)
{
    CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0);
    under_scans(receive_two, send_in_halves);
}

static void copy_between_files(void)
{
    int from = memfd_create("from", 0), to = memfd_create("to", 0);
    CHECK_EQ(write(from, sent, SIZE), SIZE);
    while (requests < 30) {
        CHECK(lseek(to, 0, SEEK_SET) == 0);
        CHECK_EQ(sendfile(to, from, &(off_t){0}, SIZE), SIZE);
        CHECK_EQ(copy_file_range(from, &(off_t){0}, to, &(off_t){0}, SIZE, 0), SIZE);
    }
}

CASE(copying)
{
    under_scans(copy_between_files, NULL);
}

static void draw_random_bytes(void)
{
    int device = open("/dev/urandom", O_RDONLY | O_NONBLOCK);
    while (requests < 30) {
        CHECK_EQ(getrandom(sent, SIZE, 0), SIZE);
        CHECK_EQ(read(device, sent, SIZE), SIZE);
    }
}

CASE(randomness)
{
    under_scans(draw_random_bytes, NULL);
}

/* ---- Timeouts, which would never come if each scan began them again ---- */

static void read_terminal(void)
{
    struct termios settings = {.c_cflag = CS8 | CREAD, .c_cc[VTIME] = TIMEOUT_MS / 100};
    if (openpty(&ends[0], &ends[1], NULL, &settings, NULL) != 0)
        _exit(UNAVAILABLE);
    CHECK_EQ(read(ends[1], &(char){0}, 1), 0);
}

CASE(terminal)
{
    under_scans(read_terminal, NULL);
}

static void connect_until_refused(void)
{
    struct sockaddr_in place = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct sockaddr *address = (struct sockaddr *)&place;
    struct timeval timeout = {0, TIMEOUT_MS * 1000L};
    int listener = socket(AF_INET, SOCK_STREAM, 0), client;
    CHECK(bind(listener, address, sizeof place) == 0 && listen(listener, 0) == 0);
    CHECK(getsockname(listener, address, &(socklen_t){sizeof place}) == 0);
    do {
        client = socket(AF_INET, SOCK_STREAM, 0);
        CHECK(setsockopt(client, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) == 0);
    } while (connect(client, address, sizeof place) == 0);
    CHECK_EQ(errno, EINPROGRESS);
}

CASE(connecting)
{
    under_scans(connect_until_refused, NULL);
}

static void submit_and_wait(void)
{
    struct io_uring_params layout = {0};
    struct __kernel_timespec span = {0, TIMEOUT_MS * 1000000L};
    int ring = (int)syscall(SYS_io_uring_setup, 2, &layout);
    if (ring < 0)
        _exit(UNAVAILABLE);
    char *queues = mapped(4 * KIB, MAP_SHARED, ring);
    struct io_uring_sqe *entry =
        mmap(NULL, 4 * KIB, PROT_READ | PROT_WRITE, MAP_SHARED, ring, IORING_OFF_SQES);
    *entry = (struct io_uring_sqe){.opcode = IORING_OP_TIMEOUT, .addr = (uintptr_t)&span, .len = 1};
    *(volatile unsigned *)(queues + layout.sq_off.tail) = 1;
    CHECK_EQ(syscall(SYS_io_uring_enter, ring, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0), 1);
    CHECK_EQ(*(volatile unsigned *)(queues + layout.cq_off.tail), 1);
}

CASE(ring)
{
    under_scans(submit_and_wait, NULL);
}

/* ---- Signals ---- */

static void *wait_for_events(void *milliseconds)
{
    int epoll = epoll_create1(0);
    for (;;)
        CHECK_EQ(epoll_wait(epoll, &(struct epoll_event){0}, 1, (int)(intptr_t)milliseconds), 0);
    return NULL;
}

/* The scanning thread is the one that these are for. */
CASE(ignored_signals)
{
    pid_t parent = getpid();
    signal(SIGHUP, SIG_IGN);
    pid_t child = fork();
    while (child == 0 && kill(parent, SIGWINCH) == 0 && kill(parent, SIGHUP) == 0)
        usleep(200);
    if (child == 0)
        _exit(0);
    start_thread(wait_for_events, (void *)60000);
    for (int i = 0; i < 100; i++, usleep(500))
        survivor(OBJECT_SIZE, LEAKED);
    kill(child, SIGKILL);
}

/* One or another of these wakes during nearly every stop. */
CASE(restless)
{
    for (intptr_t i = 0; i < 150; i++)
        start_thread(wait_for_events, (void *)(100 + i));
    for (int i = 0; i < 1000; i++, usleep(300))
        survivor(100 * KIB, LEAKED);
}

CASE(continued_alone)
{
    pid_t server = fork();
    if (server == 0) {
        for (int i = 0; i < 10; i++)
            start_thread(idle, NULL);
        for (int i = 0; i < 200; i++)
            survivor(OBJECT_SIZE, LEAKED);
        exit(0);
    }
    CHECK(setpgid(server, server) == 0);
    int status;
    for (time_t deadline = deadline_in(DEADLINE_SECONDS); !waitpid(server, &status, WNOHANG);) {
        kill(-server, SIGSTOP);
        usleep(200);
        kill(server, SIGCONT);
        CHECK(nap_before(deadline) || kill(-server, SIGKILL) != 0);
    }
    CHECK_EQ(status, 0);
}

static void *probe_for_seccomp(void *unused)
{
    while (!done)
        CHECK(syscall(SYS_seccomp, SECCOMP_SET_MODE_STRICT, 1, NULL) == -1 && ++requests);
    return unused;
}

CASE(failed_filter)
{
    pthread_t prober = start_thread(probe_for_seccomp, NULL);
    for (int i = 0; i < 3000; i++) {
        if (i % 10 == 0 && !done)
            await_requests(1);
        if (i == 600 && !atomic_exchange(&done, true))
            pthread_join(prober, NULL);
        survivor(20 * KIB, LEAKED);
    }
}

/* limited FILE=TEXT... [nobody]: under a mock of its cgroup. It prints whether a snapshot was
 * taken. */
CASE(limited)
{
    if (status_number("Seccomp:") || unshare(CLONE_NEWNS) != 0 ||
        mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        mount("mock", "/sys/fs/cgroup", "tmpfs", 0, NULL) != 0)
        _exit(UNAVAILABLE);
    CHECK(chdir("/sys/fs/cgroup") == 0 && symlink(".", "memory") == 0 && symlink(".", "pids") == 0);
    for (; *arguments; arguments++) {
        char *text = *arguments;
        const char *name = strsep(&text, "=");
        if (text)
            CHECK(dprintf(open(name, O_WRONLY | O_CREAT, 0644), "%s\n", text) > 0);
        else
            CHECK(setuid(NOBODY) == 0);
    }
    take_ballast("large");
    for (int i = 0; i < 1000; i++)
        survivor(50 * KIB, LEAKED);
    siginfo_t child;
    struct rusage usage;
    CHECK(getrusage(RUSAGE_CHILDREN, &usage) == 0);
    puts(usage.ru_minflt || waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0
             ? "snapshot"
             : "in place");
}
