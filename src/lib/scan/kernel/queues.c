#include "scan/kernel/queues.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "common/sys/kernel.h"
#include "scan/scratch.h"
#include "scan/seccomp.h"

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

long queues_visit(long fd, mode_t type, queues_visitor *visit)
{
    int waiting = 0;
    if (!(S_ISFIFO(type) || S_ISSOCK(type)) || !seccomp_allows(CALLS_QUEUES) ||
        KERNEL(ioctl, fd, FIONREAD, &waiting) != 0 || waiting <= 0)
        return 0;
    if (S_ISFIFO(type) ? (KERNEL(fcntl, fd, F_GETFL) & O_ACCMODE) == O_WRONLY : !is_own_stream(fd))
        return 0;
    if (!scratch_map(&copy, (size_t)waiting, false))
        return -ENOMEM;
    long size = S_ISFIFO(type)
                    ? copy_pipe(fd, (size_t)waiting)
                    : KERNEL(recvfrom, fd, copy.memory, waiting, MSG_PEEK | MSG_DONTWAIT);
    if (size > 0)
        visit(copy.memory, (size_t)size);
    scratch_unmap(&copy);
    return size > 0 || size == -EAGAIN ? 0 : size;
}
