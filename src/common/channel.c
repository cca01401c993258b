#include "common/channel.h"

#include <string.h>
#include <sys/time.h>

#include "common/sys/clock.h"

enum {
    TRIES = 3 /* the supervisor drops connections that are silent, if there are too many */
};

bool channel_parse_address(const char *text, struct channel_address *address)
{
    struct slice rest = slice_of(text);
    uint64_t *fields[] = {&address->name, &address->request_key, &address->answer_key,
                          &address->filters};
    for (size_t i = 0; i < LENGTH(fields); i++) {
        if (!slice_take_number(&rest, 10, fields[i]))
            return false;
        rest = slice_after(rest, slice_starts(rest, "-"));
    }
    return rest.length == 0;
}

void channel_print_address(const struct channel_address *address, char text[CHANNEL_ADDRESS_MAX])
{
    struct text out = text_in(text, CHANNEL_ADDRESS_MAX);
    const uint64_t fields[] = {address->name, address->request_key, address->answer_key,
                               address->filters};
    for (size_t i = 0; i < LENGTH(fields); i++) {
        text_add(&out, i ? "-" : "");
        text_add_number(&out, fields[i]);
    }
}

socklen_t channel_socket_name(const struct channel_address *address, struct sockaddr_un *name)
{
    *name = (struct sockaddr_un){.sun_family = AF_UNIX};
    struct text text = text_in(name->sun_path + 1, sizeof name->sun_path - 1);
    text_add(&text, "poolscope-");
    text_add_number(&text, address->name);
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + text.length);
}

/* A signal may interrupt each call, and must not make the wait longer. */
static bool limit_wait(long fd, int option, uint64_t deadline)
{
    uint64_t now = channel_clock();
    uint64_t left = deadline > now ? deadline - now + MICROSECOND : 0;
    struct timeval span = {(time_t)(left / SECOND), (long)(left % SECOND / MICROSECOND)};
    return left && KERNEL(setsockopt, fd, SOL_SOCKET, option, &span, sizeof span) == 0;
}

/* The answer's length, or an error. */
static long exchange(long fd, const struct channel_address *address,
                     const struct channel_request *request, struct msghdr *answer,
                     uint64_t deadline)
{
    struct sockaddr_un name;
    socklen_t length = channel_socket_name(address, &name);
    long result = -EINTR;
    while (result == -EINTR)
        result =
            limit_wait(fd, SO_SNDTIMEO, deadline) ? KERNEL(connect, fd, &name, length) : -EAGAIN;
    if (result < 0 || (result = KERNEL(sendto, fd, request, sizeof *request, MSG_NOSIGNAL)) < 0)
        return result;
    for (result = -EINTR; result == -EINTR;)
        result = limit_wait(fd, SO_RCVTIMEO, deadline)
                     ? KERNEL(recvmsg, fd, answer, MSG_CMSG_CLOEXEC)
                     : -EAGAIN;
    return result;
}

long channel_ask(const struct channel_address *address, struct channel_request *request,
                 struct channel_answer *answer, int descriptors[CHANNEL_DESCRIPTORS],
                 uint64_t patience)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(CHANNEL_DESCRIPTORS * sizeof(int))] = {0};
    struct iovec place = {answer, sizeof *answer};
    struct msghdr message = {0};
    uint64_t deadline = channel_clock() + patience;
    request->key = address->request_key;
    request->version = CHANNEL_VERSION;
    *answer = (struct channel_answer){0};
    for (int i = 0; i < CHANNEL_DESCRIPTORS; i++)
        descriptors[i] = -1;

    long length = 0;
    for (int tries = 0; tries < TRIES && (!length || length == -EPIPE || length == -ECONNRESET);
         tries++) {
        long fd = KERNEL(socket, AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC);
        if (fd < 0)
            return fd == -EMFILE || fd == -ENFILE ? fd : -ENOTCONN;
        message = (struct msghdr){.msg_iov = &place,
                                  .msg_iovlen = 1,
                                  .msg_control = control,
                                  .msg_controllen = sizeof control};
        length = exchange(fd, address, request, &message, deadline);
        KERNEL(close, fd);
    }
    const struct cmsghdr *rights = length > 0 ? CMSG_FIRSTHDR(&message) : NULL;
    if (rights && rights->cmsg_level == SOL_SOCKET && rights->cmsg_type == SCM_RIGHTS)
        memcpy(descriptors, CMSG_DATA(rights), rights->cmsg_len - CMSG_LEN(0));
    long error = length != sizeof *answer || answer->key != address->answer_key ? -ENOTCONN
                 : message.msg_flags & MSG_CTRUNC                               ? -EMFILE
                                                                                : -answer->error;
    for (int i = 0; error && i < CHANNEL_DESCRIPTORS; i++) {
        if (descriptors[i] >= 0)
            KERNEL(close, descriptors[i]);
        descriptors[i] = -1;
    }
    return error;
}

/* Only what describes the process. Not `mem`, and nothing that leads to a folder. */
bool channel_serves_proc(struct slice file)
{
    static const char *const served[] = {"maps",  "smaps",  "pagemap", "stat",
                                         "statm", "status", "timers",  "mountinfo"};
    for (size_t i = 0; i < LENGTH(served); i++)
        if (slice_is(file, served[i]))
            return true;
    struct slice number = slice_after(file, strlen("fdinfo/"));
    return slice_starts(file, "fdinfo/") && slice_take_number(&number, 10, &(uint64_t){0}) &&
           number.length == 0;
}

uint64_t channel_hash(const char *text)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325); /* FNV-1a */
    for (; *text; text++)
        hash = (hash ^ (unsigned char)*text) * UINT64_C(0x100000001b3);
    return hash;
}

uint64_t channel_clock(void)
{
    return clock_bare(CLOCK_MONOTONIC);
}
