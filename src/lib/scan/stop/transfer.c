#include "scan/stop/transfer.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include "common/sys/kernel.h"

/* Any of the calls, as a list of pieces. The kernel has just read these from the same memory. */
struct transfer {
    long number; /* of the call that moves one piece */
    long flags;
    const struct iovec *pieces;
    size_t count;
    struct iovec only;
};

static bool describe(const struct system_call *call, struct transfer *transfer)
{
    const long *in = call->arguments;
    const struct msghdr *message = (const struct msghdr *)in[1];
    *transfer = (struct transfer){call->number, in[3], &transfer->only, 1, {0}};
    transfer->only = (struct iovec){(void *)in[1], (size_t)in[2]};
    switch (call->number) {
    case SYS_write:
        transfer->flags = 0;
        return true;
    case SYS_writev:
        *transfer = (struct transfer){SYS_write, 0, (const void *)in[1], (size_t)in[2], {0}};
        return true;
    case SYS_sendmsg:
    case SYS_recvmsg:
        *transfer = (struct transfer){call->number == SYS_sendmsg ? SYS_sendto : SYS_recvfrom,
                                      in[2],
                                      message->msg_iov,
                                      message->msg_iovlen,
                                      {0}};
        return call->number == SYS_sendmsg || message->msg_controllen == 0;
    default:
        return call->number == SYS_sendto || call->number == SYS_recvfrom;
    }
}

long transfer_rest(const struct system_call *call, struct system_call *rest)
{
    struct transfer transfer;
    if (call->result <= 0 || !describe(call, &transfer))
        return 0;
    size_t done = (size_t)call->result;
    for (size_t i = 0; i < transfer.count; done -= transfer.pieces[i++].iov_len) {
        const struct iovec *piece = &transfer.pieces[i];
        if (done < piece->iov_len) {
            *rest = (struct system_call){transfer.number,
                                         {call->arguments[0], (long)piece->iov_base + (long)done,
                                          (long)(piece->iov_len - done), transfer.flags},
                                         0};
            return rest->arguments[2];
        }
    }
    return 0;
}

bool transfer_was_cut(const struct system_call *call)
{
    struct system_call rest;
    if (transfer_rest(call, &rest) == 0)
        return false;
    long fd = rest.arguments[0];
    int flags = (int)rest.arguments[3];
    struct stat status = {0};
    if (flags & ~(MSG_NOSIGNAL | MSG_MORE | MSG_WAITALL) ||
        (rest.number == SYS_recvfrom && !(flags & MSG_WAITALL)) ||
        KERNEL(fcntl, fd, F_GETFL) & O_NONBLOCK ||
        KERNEL(newfstatat, fd, "", &status, AT_EMPTY_PATH | AT_STATX_DONT_SYNC) != 0)
        return false;
    if (!S_ISSOCK(status.st_mode))
        return S_ISFIFO(status.st_mode) || S_ISCHR(status.st_mode);
    int type = 0;
    socklen_t size = sizeof type;
    return KERNEL(getsockopt, fd, SOL_SOCKET, SO_TYPE, &type, &size) == 0 && type == SOCK_STREAM;
}
