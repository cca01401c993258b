/* The least of io_uring and AIO that the scanned programs need. */
#ifndef TESTS_URING_H
#define TESTS_URING_H

#include <linux/aio_abi.h>
#include <linux/io_uring.h>
#include <poll.h>
#include <sys/syscall.h>

#include "leaky.h"

static inline int new_uring(struct io_uring_params *layout)
{
    long fd = syscall(SYS_io_uring_setup, 1, layout);
    skip_unless(fd >= 0);
    return (int)fd;
}

/* Makes a ring and submits one request. The ring's own copy of it is then wiped. */
static inline void submit_to_uring(const struct io_uring_sqe *request)
{
    struct io_uring_params layout = {0};
    int fd = new_uring(&layout);
    char *queues = mapped(4096, MAP_SHARED, fd);
    struct io_uring_sqe *entry =
        mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, fd, IORING_OFF_SQES);
    CHECK(entry != MAP_FAILED);
    *entry = *request;
    *(volatile unsigned *)(queues + layout.sq_off.tail) = 1;
    CHECK(syscall(SYS_io_uring_enter, fd, 1, 0, 0, NULL, 0) == 1);
    explicit_bzero(entry, sizeof *entry);
}

/* The same for AIO: it polls a pipe for writing, which completes at once, or for reading. */
static inline void submit_to_aio(uint64_t data, bool completes)
{
    aio_context_t context = 0;
    int ends[2];
    skip_unless(syscall(SYS_io_setup, 4, &context) == 0);
    CHECK(pipe(ends) == 0);
    struct iocb request = {.aio_data = data,
                           .aio_lio_opcode = IOCB_CMD_POLL,
                           .aio_fildes = (unsigned)ends[completes],
                           .aio_buf = completes ? POLLOUT : POLLIN};
    CHECK(syscall(SYS_io_submit, context, 1, (struct iocb *[]){&request}) == 1);
}

#endif
