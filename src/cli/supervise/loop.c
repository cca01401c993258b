#include "cli/supervise/loop.h"

#include <linux/futex.h>
#include <pthread.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/supervise/attendant.h"
#include "cli/supervise/folding.h"
#include "cli/supervise/messages.h"
#include "cli/supervise/requests.h"
#include "cli/supervise/visitor.h"
#include "common/sys/clock.h"

#define TICK (100 * MILLISECOND)
#define QUICK_TICK (5 * MILLISECOND) /* while the command waits for us */

/* How long a signal is kept from the program, for a visit to begin and for it to end. */
#define LAST_VISIT_BEGINS (300 * MILLISECOND)
#define LAST_VISIT_ENDS (5 * SECOND)

enum {
    CALLERS_MAX = 256,
    EVENTS_AT_ONCE = 64
};

/* The upper half of an event's data. The lower is a descriptor, or a member's pid. */
enum event_source {
    SOURCE_LISTENER,
    SOURCE_CALLER,
    SOURCE_BELL,
    SOURCE_MEMBER,
    SOURCE_LAUNCHER
};

static struct channel_address address;
static int events, listener, rung;

static struct member launcher; /* only its pid and pidfd; pid 0 once it is done */

/* Connections that have yet to ask, with 0 for none. The oldest makes room. */
static int callers[CALLERS_MAX];
static size_t next_caller;

static int last_scan_caller; /* or 0 */
static uint64_t last_scan_asked;

static bool watch(int fd, enum event_source source, int value)
{
    struct epoll_event event = {.events = EPOLLIN,
                                .data.u64 = (uint64_t)source << 32 | (uint32_t)value};
    /* A child of ours may have a copy for a moment, which would keep a closed one in the set. */
    if (source != SOURCE_LISTENER && source != SOURCE_BELL)
        event.events |= EPOLLONESHOT;
    return fd >= 0 && epoll_ctl(events, EPOLL_CTL_ADD, fd, &event) == 0;
}

/* ---- Members ---- */

static void reap_children(void)
{
    int status;
    for (pid_t child; (child = waitpid(-1, &status, WNOHANG)) > 0;) {
        folding_reap(child, status);
        for (size_t i = 0; i < members.count; i++) {
            struct member *member = members.items[i];
            if (member->attendant == child)
                member->attendant = 0;
            if (member->visitor == child)
                visitor_ended(member, status);
        }
    }
}

static void part_with_the_ended(bool all)
{
    for (size_t i = members.count; i-- > 0;) {
        struct member *member = members.items[i];
        if ((all || member->pidfd < 0) && member_has_ended(member))
            request_part_with(member);
    }
}

static void read_mailboxes(void)
{
    for (size_t i = 0; i < members.count; i++) {
        messages_deliver(members.items[i]);
        attendant_summon(members.items[i]);
    }
}

static void part_with_launcher(void)
{
    launcher.pid = 0;
    part_with_the_ended(true);
    if (members.count == 0)
        folding_finish();
    messages_leave_pipe();
}

/* ---- Requests ---- */

static void send_reply(int fd, struct reply *reply)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof reply->descriptors)] = {0};
    struct iovec bytes = {&reply->answer, sizeof reply->answer};
    struct msghdr message = {.msg_iov = &bytes, .msg_iovlen = 1};
    size_t size = sizeof(int) * (reply->descriptors[0] < 0 ? 0 : reply->descriptors[1] < 0 ? 1 : 2);
    if (size) {
        message.msg_control = control;
        message.msg_controllen = CMSG_SPACE(size);
        *(struct cmsghdr *)control = (struct cmsghdr){CMSG_LEN(size), SOL_SOCKET, SCM_RIGHTS};
        memcpy(CMSG_DATA((struct cmsghdr *)control), reply->descriptors, size);
    }
    reply->answer.key = address.answer_key;
    sendmsg(fd, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
    close(fd);
    for (size_t i = 0; i < CHANNEL_DESCRIPTORS; i++)
        if (reply->descriptors[i] >= 0)
            close(reply->descriptors[i]);
}

static void send_nothing(int fd)
{
    send_reply(fd, &(struct reply){.descriptors = {-1, -1}});
}

/* Closes the connection, unless it returns false: then nothing has come yet. */
static bool hear(int fd)
{
    struct channel_request request;
    struct ucred asker = {0};
    ssize_t size = recv(fd, &request, sizeof request, MSG_DONTWAIT | MSG_TRUNC);
    if (size < 0 && errno == EAGAIN)
        return false;
    if (size < 0 || !request_is_valid(&address, &request, (size_t)size) ||
        getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &asker, &(socklen_t){sizeof asker}) != 0) {
        close(fd);
    } else if (launcher.pid && asker.pid == launcher.pid && request.kind == REQUEST_FLUSH) {
        read_mailboxes();
        part_with_launcher();
        send_nothing(fd);
    } else if (launcher.pid && asker.pid == launcher.pid && request.kind == REQUEST_LAST_SCAN &&
               !last_scan_caller) {
        last_scan_caller = fd;
        last_scan_asked = channel_clock();
    } else {
        struct reply reply = request_serve(asker.pid, &request);
        send_reply(fd, &reply);
        if (reply.joined)
            watch(reply.joined->pidfd, SOURCE_MEMBER, asker.pid);
    }
    return true;
}

static void accept_caller(void)
{
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0 && errno != EAGAIN)
        usleep(QUICK_TICK / MICROSECOND); /* out of descriptors: the listener stays ready */
    if (fd < 0 || hear(fd))
        return;
    size_t slot = next_caller++ % CALLERS_MAX;
    if (callers[slot] && !hear(callers[slot]))
        close(callers[slot]);
    callers[slot] = fd;
    watch(fd, SOURCE_CALLER, (int)slot);
}

static void answer_last_scan(uint64_t now)
{
    bool wanted = false, busy = false;
    for (size_t i = 0; i < members.count; i++) {
        wanted |= visitor_is_wanted(members.items[i]);
        busy |= visitor_is_busy(members.items[i]);
    }
    if (now - last_scan_asked < (busy ? LAST_VISIT_ENDS : wanted ? LAST_VISIT_BEGINS : 0))
        return;
    send_nothing(last_scan_caller);
    last_scan_caller = 0;
}

/* ---- The loop ---- */

/* A futex cannot be polled. The pause bounds what ringing without end can cost. */
static void *listen_to_bell(void *unused)
{
    for (;; usleep(1000)) {
        KERNEL(futex, &members_bell()->futex, FUTEX_WAIT, 0);
        eventfd_write(rung, 1);
    }
    return unused;
}

bool loop_open(const struct channel_address *given, pid_t launcher_pid)
{
    address = *given;
    launcher = (struct member){.pid = launcher_pid,
                               .pidfd = (int)with_errno(KERNEL(pidfd_open, launcher_pid))};
    struct sockaddr_un name;
    socklen_t length = channel_socket_name(&address, &name);
    events = epoll_create1(EPOLL_CLOEXEC);
    rung = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    watch(launcher.pidfd, SOURCE_LAUNCHER, 0);
    if (!members_open(&address) || !watch(rung, SOURCE_BELL, 0) ||
        bind(listener, (struct sockaddr *)&name, length) != 0 || listen(listener, SOMAXCONN) != 0 ||
        !watch(listener, SOURCE_LISTENER, 0))
        return false;
    members_bell()->heartbeat = channel_clock();
    messages_open();
    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, 256 * KIB);
    return (errno = pthread_create(&(pthread_t){0}, &small, listen_to_bell, NULL)) == 0;
}

static void on_event(enum event_source source, int value)
{
    struct member *member = source == SOURCE_MEMBER ? member_find(value) : NULL;
    if (member && member_has_ended(member))
        request_part_with(member);
    else if (source == SOURCE_LISTENER)
        accept_caller();
    else if (source == SOURCE_CALLER && callers[value] && hear(callers[value]))
        callers[value] = 0;
    else if (source == SOURCE_BELL && eventfd_read(rung, &(eventfd_t){0}) == 0)
        read_mailboxes();
    else if (source == SOURCE_LAUNCHER && launcher.pid)
        part_with_launcher();
}

static void tick(uint64_t now)
{
    members_bell()->heartbeat = now;
    reap_children();
    if (launcher.pid && launcher.pidfd < 0 && member_has_ended(&launcher))
        part_with_launcher();
    part_with_the_ended(false);
    read_mailboxes();
    for (size_t i = 0; i < members.count; i++)
        visitor_consider(members.items[i], last_scan_caller != 0);
    folding_tend();
    if (last_scan_caller)
        answer_last_scan(now);
}

void loop_run(void)
{
    uint64_t last_tick = 0;
    while (launcher.pid || members.count || members_bell_is_held()) {
        uint64_t now = channel_clock();
        uint64_t interval = last_scan_caller ? QUICK_TICK : TICK;
        if (now >= last_tick + interval) {
            tick(last_tick = now);
            continue;
        }
        struct epoll_event ready[EVENTS_AT_ONCE];
        int count = epoll_wait(events, ready, EVENTS_AT_ONCE,
                               (int)((last_tick + interval - now) / MILLISECOND) + 1);
        for (int i = 0; i < count; i++)
            on_event((enum event_source)(ready[i].data.u64 >> 32),
                     (int)(uint32_t)ready[i].data.u64);
    }
    folding_finish();
}
