#include "common/stop/transfer.h"

#include <fcntl.h>
#include <linux/aio_abi.h>
#include <linux/io_uring.h>
#include <linux/major.h>
#include <sys/ptrace.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/uio.h>

/* A value above these is a stream socket's SO_RCVLOWAT. */
enum file_kind {
    FILE_ENDLESS = -4, /* such as /dev/urandom, which fills any buffer */
    FILE_REGULAR,
    FILE_DEVICE,
    FILE_PIPE,
    FILE_NEVER_CUT
};

enum {
    NONE = -1,
    PLAIN_SEND_FLAGS = MSG_NOSIGNAL | MSG_MORE | MSG_EOR | MSG_WAITALL | MSG_DONTROUTE,
    PLAIN_RECEIVE_FLAGS = MSG_NOSIGNAL | MSG_WAITALL | MSG_CMSG_CLOEXEC
};

/* Where a call has its bytes. */
enum layout {
    IN_BUFFER,   /* argument 1, with the size next */
    IN_VECTOR,   /* the same for iovecs */
    IN_MESSAGE,  /* a msghdr */
    IN_MESSAGES, /* mmsghdrs, and the result counts those */
    IN_KERNEL    /* which keeps the position too */
};

static const struct transfer_form {
    long number;
    long piece; /* the call for one buffer */
    enum layout layout;
    bool reads;
    int descriptor, flags, size; /* which arguments those are */
} forms[] = {
    {SYS_write, SYS_write, IN_BUFFER, false, 0, NONE, 2},
    {SYS_writev, SYS_write, IN_VECTOR, false, 0, NONE, 2},
    {SYS_pwritev2, SYS_write, IN_VECTOR, false, 0, 5, 2},
    {SYS_sendto, SYS_sendto, IN_BUFFER, false, 0, 3, 2},
    {SYS_sendmsg, SYS_sendto, IN_MESSAGE, false, 0, 2, NONE},
    {SYS_sendmmsg, SYS_sendto, IN_MESSAGES, false, 0, 3, 2},
    {SYS_sendfile, SYS_sendfile, IN_KERNEL, false, 0, NONE, 3},
    {SYS_splice, SYS_splice, IN_KERNEL, false, 2, NONE, 4},
    {SYS_copy_file_range, SYS_copy_file_range, IN_KERNEL, false, 2, NONE, 4},
    {SYS_read, SYS_read, IN_BUFFER, true, 0, NONE, 2},
    {SYS_readv, SYS_read, IN_VECTOR, true, 0, NONE, 2},
    {SYS_preadv2, SYS_read, IN_VECTOR, true, 0, 5, 2},
    {SYS_recvfrom, SYS_recvfrom, IN_BUFFER, true, 0, 3, 2},
    {SYS_recvmsg, SYS_recvfrom, IN_MESSAGE, true, 0, 2, NONE},
};

#define PEEK(task, address, type, field) tracee_peek(task, (address) + offsetof(type, field))

static const struct transfer_form *form_of(const struct system_call *call)
{
    for (size_t i = 0; i < LENGTH(forms); i++)
        if (forms[i].number == call->number)
            return &forms[i];
    return NULL;
}

int transfer_descriptor(const struct system_call *call)
{
    const struct transfer_form *form = form_of(call);
    bool matters =
        form && (call->result > 0 || (form->piece == SYS_read && call_was_cut(call->result)));
    return matters ? (int)call->arguments[form->descriptor] : -1;
}

int32_t transfer_examine(long descriptor)
{
    struct stat status = {0};
    if (KERNEL(newfstatat, descriptor, "", &status, AT_EMPTY_PATH | AT_STATX_DONT_SYNC) != 0)
        return FILE_NEVER_CUT;
    if (S_ISCHR(status.st_mode) && major(status.st_rdev) == MEM_MAJOR)
        return FILE_ENDLESS;
    if (S_ISREG(status.st_mode))
        return FILE_REGULAR;
    if (KERNEL(fcntl, descriptor, F_GETFL) & O_NONBLOCK)
        return FILE_NEVER_CUT;
    if (!S_ISSOCK(status.st_mode))
        return S_ISFIFO(status.st_mode)  ? FILE_PIPE
               : S_ISCHR(status.st_mode) ? FILE_DEVICE
                                         : FILE_NEVER_CUT;
    int type = 0, low_water = 1;
    KERNEL(getsockopt, descriptor, SOL_SOCKET, SO_TYPE, &type, &(socklen_t){sizeof type});
    KERNEL(getsockopt, descriptor, SOL_SOCKET, SO_RCVLOWAT, &low_water, &(socklen_t){sizeof type});
    return type == SOCK_STREAM ? low_water : FILE_NEVER_CUT;
}

bool transfer_may_time_out(const struct system_call *call)
{
    switch (call->number) {
#ifdef SYS_epoll_wait
    case SYS_epoll_wait:
#endif
    case SYS_epoll_pwait:
        return (int)call->arguments[3] > 0;
    case SYS_rt_sigtimedwait:
        return call->arguments[2] != 0;
    default:
        return true;
    }
}

bool transfer_may_be_under_way(const struct system_call *call)
{
    const struct transfer_form *form = form_of(call);
    if (!form)
        return call->number == SYS_connect ||
               (call->number == SYS_recvmmsg && !(call->arguments[3] & MSG_WAITFORONE)) ||
               (call->number == SYS_io_getevents && call->arguments[1] > 1) ||
               (call->number == SYS_io_uring_enter && call->arguments[1]);
    return !form->reads || (form->flags != NONE && call->arguments[form->flags] & MSG_WAITALL);
}

bool transfer_hides_timeout(const struct tracee *task)
{
    return (task->file == FILE_DEVICE || task->call.number == SYS_io_pgetevents) &&
           call_was_cut(task->call.result);
}

/* ---- What is left ---- */

static size_t bytes_awaited(const struct tracee *task, const struct transfer_form *form, long flags)
{
    bool by_socket_call = form->piece == SYS_sendto || form->piece == SYS_recvfrom;
    long plain = !by_socket_call ? 0 : form->reads ? PLAIN_RECEIVE_FLAGS : PLAIN_SEND_FLAGS;
    if (flags & ~plain || task->file == FILE_NEVER_CUT)
        return 0;
    if (form->layout == IN_KERNEL) /* into a pipe, these end when it is full */
        return task->file > 0 || task->file == FILE_REGULAR ? SIZE_MAX : 0;
    if (task->file == FILE_REGULAR)
        return 0;
    if (!form->reads || task->file == FILE_ENDLESS)
        return SIZE_MAX;
    return task->file < 0 ? 0 : flags & MSG_WAITALL ? SIZE_MAX : (size_t)task->file;
}

static struct iovec rest_of_vector(const struct tracee *task, uintptr_t vector, size_t count,
                                   size_t done)
{
    for (size_t i = 0; i < min_size(count, UIO_MAXIOV); i++, vector += sizeof(struct iovec)) {
        size_t size = PEEK(task, vector, struct iovec, iov_len);
        if (done < size)
            return (struct iovec){(char *)PEEK(task, vector, struct iovec, iov_base) + done,
                                  size - done};
        done -= size;
    }
    return (struct iovec){0};
}

static struct iovec rest_of_message(const struct tracee *task, uintptr_t message, size_t done)
{
    return rest_of_vector(task, PEEK(task, message, struct msghdr, msg_iov),
                          PEEK(task, message, struct msghdr, msg_iovlen), done);
}

static uintptr_t last_message(const struct system_call *call)
{
    return (uintptr_t)call->arguments[1] + (size_t)(call->result - 1) * sizeof(struct mmsghdr);
}

static struct iovec next_buffer(const struct tracee *task, const struct transfer_form *form)
{
    const struct system_call *call = &task->call;
    uintptr_t place = (uintptr_t)call->arguments[1];
    size_t done = (size_t)call->result;
    switch (form->layout) {
    case IN_VECTOR:
        return rest_of_vector(task, place, (size_t)call->arguments[form->size], done);
    case IN_MESSAGE:
        /* What comes with descriptors or credentials ends where the next such data begins. */
        if (form->reads && PEEK(task, place, struct msghdr, msg_controllen))
            return (struct iovec){0};
        return rest_of_message(task, place, done);
    case IN_MESSAGES:
        place = last_message(call);
        return rest_of_message(task, place, (uint32_t)PEEK(task, place, struct mmsghdr, msg_len));
    default:
        return (struct iovec){(char *)place + done, (size_t)call->arguments[form->size] - done};
    }
}

static bool rest_of_transfer(const struct tracee *task, const struct transfer_form *form,
                             struct system_call *rest)
{
    long *arguments = rest->arguments;
    long done = rest->result;
    long flags = form->flags == NONE ? 0 : (int)arguments[form->flags];
    size_t awaited = bytes_awaited(task, form, flags);
    if (done <= 0 || (size_t)done >= awaited)
        return false;
    struct iovec buffer = next_buffer(task, form);
    if (form->layout == IN_KERNEL) {
        arguments[form->size] -= done;
        if (form->number == SYS_splice) /* it had no need to wait for more in its pipe */
            arguments[5] |= SPLICE_F_NONBLOCK;
    } else if (form->layout == IN_MESSAGES && !buffer.iov_len) {
        arguments[1] += done * (long)sizeof(struct mmsghdr);
        arguments[2] = (unsigned)arguments[2] - done;
        return arguments[2] > 0;
    } else {
        long size = (long)min_size(buffer.iov_len, awaited - (size_t)done);
        *rest = (struct system_call){
            form->piece, {arguments[0], (long)buffer.iov_base, size, flags}, 0};
    }
    return buffer.iov_len > 0;
}

static bool has_time_left(const struct tracee *task, uintptr_t span)
{
    return !span || PEEK(task, span, struct timespec, tv_sec) ||
           PEEK(task, span, struct timespec, tv_nsec);
}

bool transfer_rest(const struct tracee *task, struct system_call *rest)
{
    const struct transfer_form *form = form_of(&task->call);
    *rest = task->call;
    long *arguments = rest->arguments;
    long done = rest->result;
    switch (rest->number) {
    case SYS_connect:
        return done == -EINTR;
    case SYS_getrandom:
        arguments[0] += done;
        arguments[1] -= done;
        return done > 0 && arguments[1] > 0 && !(arguments[2] & GRND_RANDOM);
    case SYS_recvmmsg:
        /* The kernel has kept the interruption as the socket's error, which the piece takes away.
         */
        arguments[1] += done * (long)sizeof(struct mmsghdr);
        arguments[2] = (unsigned)arguments[2] - done;
        return done > 0 && arguments[2] > 0 && !(arguments[3] & ~PLAIN_RECEIVE_FLAGS) &&
               has_time_left(task, (uintptr_t)arguments[4]);
    case SYS_io_getevents:
    case SYS_io_pgetevents:
        arguments[1] -= done;
        arguments[2] -= done;
        arguments[3] += done * (long)sizeof(struct io_event);
        return done > 0 && arguments[1] > 0;
    case SYS_io_uring_enter:
        /* Once it has submitted, or has any completion, it reports a cut wait as success. */
        arguments[1] = 0;
        return done == (uint32_t)task->call.arguments[1] && (uint32_t)arguments[2] > 0 &&
               arguments[3] & IORING_ENTER_GETEVENTS;
    default:
        return form && rest_of_transfer(task, form, rest);
    }
}

bool transfer_absorb(struct tracee *task, long result)
{
    struct system_call *call = &task->call;
    const struct transfer_form *form = form_of(call);
    if (call_was_cut(result))
        return true;
    if (call->number == SYS_connect) /* EALREADY is how a second call times out */
        call->result = result == -EALREADY ? -EINPROGRESS : result;
    if (call->number == SYS_connect || call->number == SYS_io_uring_enter)
        return false;
    /* A socket tells of these once. The next write would raise SIGPIPE in their place. */
    if ((result == -ECONNRESET || result == -ETIMEDOUT) && form && !form->reads)
        call->result = result;
    if (result <= 0)
        return false;
    if (call->number == SYS_sendmmsg && task->piece != SYS_sendmmsg) {
        uintptr_t sent = last_message(call) + offsetof(struct mmsghdr, msg_len);
        KERNEL(ptrace, PTRACE_POKEDATA, task->id, sent, tracee_peek(task, sent) + (size_t)result);
    } else {
        call->result += result;
    }
    return true;
}
