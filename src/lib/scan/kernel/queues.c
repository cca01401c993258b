#include "scan/kernel/queues.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "common/sys/kernel.h"
#include "scan/scratch.h"
#include "scan/seccomp.h"
#include "scan/stop/stop.h"

static struct scratch copy;

static long copy_pipe(long fd, size_t size)
{
    int ends[2] = {-1, -1};
    long result = KERNEL(pipe2, ends, O_CLOEXEC | O_NONBLOCK);
    if (result < 0)
        return result;
    KERNEL(fcntl, ends[1], F_SETPIPE_SZ, KERNEL(fcntl, fd, F_GETPIPE_SZ));
    result = KERNEL(tee, fd, ends[1], size, SPLICE_F_NONBLOCK);
    /* A pipe in packet mode gives one packet for each read. */
    size_t done = 0;
    for (long count = result; count > 0 && done<size; done += count> 0 ? (size_t)count : 0)
        count = KERNEL(read, ends[0], (char *)copy.memory + done, size - done);
    KERNEL(close, ends[0]);
    KERNEL(close, ends[1]);
    return result < 0 ? result : (long)done;
}

static bool has_option(long fd, int name, int expected)
{
    int value = ~expected; /* for SO_PEERCRED, the process's id comes first */
    socklen_t size = sizeof value;
    return KERNEL(getsockopt, fd, SOL_SOCKET, name, &value, &size) == 0 && value == expected;
}

/* A peek at any other could take an error that is the program's, or move its offset for peeking. */
static bool is_own_stream(long fd)
{
    return has_option(fd, SO_DOMAIN, AF_UNIX) && has_option(fd, SO_TYPE, SOCK_STREAM) &&
           has_option(fd, SO_PEERCRED, (int)KERNEL(getpid)) && has_option(fd, SO_PEEK_OFF, -1);
}

static long visit_waiting(long fd, bool is_pipe, queues_visitor *visit)
{
    int waiting = 0;
    if (KERNEL(ioctl, fd, FIONREAD, &waiting) != 0 || waiting <= 0 ||
        !(is_pipe || is_own_stream(fd)))
        return 0;
    if (!scratch_map(&copy, (size_t)waiting, false))
        return -ENOMEM;
    long size = is_pipe ? copy_pipe(fd, (size_t)waiting)
                        : KERNEL(recvfrom, fd, copy.memory, waiting, MSG_PEEK | MSG_DONTWAIT);
    if (size > 0)
        visit(copy.memory, (size_t)size);
    scratch_unmap(&copy);
    return size > 0 || size == -EAGAIN ? 0 : size;
}

/* ---- Pipes ---- */

struct pipe_end {
    long fd;
    ino_t inode;
    bool reads, writes;
};

static struct scratch pipe_ends;
static size_t pipe_end_count;

static bool is_splicing(const struct tracee *task, long fd)
{
    const long *arguments = task->call.arguments;
    if (task->state < TASK_ENTERING)
        return false;
    if (task->call.number == SYS_splice)
        return arguments[0] == fd || arguments[2] == fd;
    return task->call.number == SYS_sendfile && arguments[0] == fd;
}

/*
 * splice holds a pipe's lock while it waits, perhaps for a thread that we have stopped, and a look
 * into the pipe would wait too. So that is only for one which the process writes to itself, and
 * which none of its threads is splicing.
 */
static bool is_own_idle_pipe(ino_t inode)
{
    const struct pipe_end *ends = pipe_ends.memory;
    bool is_written = false;
    for (const struct pipe_end *end = ends; end < ends + pipe_end_count; end++) {
        is_written |= end->inode == inode && end->writes;
        for (size_t i = 0; end->inode == inode && i < threads.count; i++)
            if (is_splicing(&threads.tasks[i], end->fd))
                return false;
    }
    return is_written;
}

void queues_begin(void)
{
    pipe_end_count = 0;
}

long queues_visit(long fd, const struct stat *status, queues_visitor *visit)
{
    if (!(S_ISFIFO(status->st_mode) || S_ISSOCK(status->st_mode)) || !seccomp_allows(CALLS_QUEUES))
        return 0;
    if (S_ISSOCK(status->st_mode))
        return visit_waiting(fd, false, visit);
    if (!scratch_grow(&pipe_ends, (pipe_end_count + 1) * sizeof(struct pipe_end)))
        return -ENOMEM;
    long access = KERNEL(fcntl, fd, F_GETFL) & O_ACCMODE;
    ((struct pipe_end *)pipe_ends.memory)[pipe_end_count++] =
        (struct pipe_end){fd, status->st_ino, access != O_WRONLY, access != O_RDONLY};
    return 0;
}

long queues_finish(queues_visitor *visit)
{
    const struct pipe_end *ends = pipe_ends.memory;
    long error = 0;
    for (size_t i = 0; i < pipe_end_count && !error; i++) {
        /* poll takes no lock. */
        struct pollfd filled = {(int)ends[i].fd, POLLIN, 0};
        if (ends[i].reads && KERNEL(ppoll, &filled, 1, &(struct timespec){0}) > 0 &&
            filled.revents & POLLIN && is_own_idle_pipe(ends[i].inode))
            error = visit_waiting(ends[i].fd, true, visit);
    }
    return error;
}
