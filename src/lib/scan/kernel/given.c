#include "scan/kernel/given.h"

#include <mqueue.h>
#include <pthread.h>
#include <signal.h>
#include <sys/uio.h>

#include "intercept/intercept.h"
#include "pool/arena/arena.h"
#include "scan/kernel/rings.h"

enum {
    POINTER_BITS = 11,
    PROBES_MAX = 64
};

/* Any thread writes these. Being a global makes `pointers` a root. */
static _Atomic uintptr_t pointers[1 << POINTER_BITS];
static atomic_bool overflowed;

static void keep(const void *pointer)
{
    if (!arena_holds(pointer) || overflowed)
        return;
    size_t first = hash_bits((uintptr_t)pointer, POINTER_BITS);
    for (size_t probe = 0; probe < PROBES_MAX; probe++) {
        uintptr_t found = 0;
        if (atomic_compare_exchange_strong(&pointers[(first + probe) % LENGTH(pointers)], &found,
                                           (uintptr_t)pointer) ||
            found == (uintptr_t)pointer)
            return;
    }
    overflowed = true;
}

bool given_has_overflowed(void)
{
    return overflowed;
}

/* An argument is read only once the kernel has found it valid. Until then the caller holds it. */
static long after_vmsplice(long result, const struct iovec *buffers, size_t count)
{
    for (size_t i = 0; result > 0 && i < count; i++)
        keep(buffers[i].iov_base);
    return result;
}

RELAY(ssize_t, vmsplice, (int fd, const struct iovec *buffers, size_t count, unsigned flags))
{
    return after_vmsplice(NEXT(vmsplice)(fd, buffers, count, flags), buffers, count);
}

RELAY(int, mq_notify, (mqd_t queue, const struct sigevent *event))
{
    int result = NEXT(mq_notify)(queue, event);
    if (result == 0 && event)
        keep(event->sigev_value.sival_ptr);
    return result;
}

RELAY(int, sigqueue, (pid_t pid, int number, union sigval value))
{
    keep(value.sival_ptr);
    return NEXT(sigqueue)(pid, number, value);
}

RELAY(int, pthread_sigqueue, (pthread_t to, int number, union sigval value))
{
    keep(value.sival_ptr);
    return NEXT(pthread_sigqueue)(to, number, value);
}

long given_call(long number, long a, long b, long c, long d)
{
    long (*next)(long, long, long, long, long, long, long) = intercept_originals.of_syscall;
    /* Counted beforehand, so that a scan in between finds too many requests and not too few. */
    if (number == SYS_io_submit)
        rings_count_aio((uintptr_t)a, b);
    long result = next(number, a, b, c, d, 0, 0);
    if (number == SYS_io_submit)
        rings_count_aio((uintptr_t)a, result < 0 ? -b : result - b);
    else if (number == SYS_io_setup && result == 0)
        rings_add_aio(*(const uintptr_t *)b);
    else if (number == SYS_io_destroy && result == 0)
        rings_remove_aio((uintptr_t)a);
    else if (number == SYS_vmsplice)
        after_vmsplice(result, (const struct iovec *)b, (size_t)c);
    return result;
}
