/* The calls in which a thread waits for its next piece of work. */
#include <time.h>

#include "intercept/intercept.h"
#include "tap/tap.h"

// NOLINTBEGIN(bugprone-macro-parentheses): `parameters` and `arguments` have their own
#define WAITS(name, parameters, arguments, wait, timed_out) \
    RELAY(int, name, parameters)                            \
    {                                                       \
        tap_waiting(wait);                                  \
        int result = NEXT(name) arguments;                  \
        tap_woken(timed_out);                               \
        return result;                                      \
    }
#define SELECTS(name, parameters, arguments) \
    WAITS(name, parameters, arguments, TAP_WAIT_EVENTS, result <= 0)
#define POLLS(name, parameters, arguments) \
    WAITS(name, parameters, arguments, count > 1 ? TAP_WAIT_EVENTS : TAP_WAIT_ONE, result <= 0)
// NOLINTEND(bugprone-macro-parentheses)

// clang-format off
// NOLINTBEGIN(bugprone-reserved-identifier): the names are glibc's
SELECTS(epoll_wait, (int fd, void *events, int most, int limit), (fd, events, most, limit))
SELECTS(epoll_pwait, (int fd, void *events, int most, int limit, const void *mask),
        (fd, events, most, limit, mask))
SELECTS(epoll_pwait2, (int fd, void *events, int most, const void *limit, const void *mask),
        (fd, events, most, limit, mask))
SELECTS(select, (int end, void *in, void *out, void *odd, void *limit), (end, in, out, odd, limit))
SELECTS(pselect, (int end, void *in, void *out, void *odd, const void *limit, const void *mask),
        (end, in, out, odd, limit, mask))
POLLS(poll, (void *fds, size_t count, int limit), (fds, count, limit))
POLLS(__poll_chk, (void *fds, size_t count, int limit, size_t room), (fds, count, limit, room))
POLLS(ppoll, (void *fds, size_t count, const void *limit, const void *mask),
      (fds, count, limit, mask))
POLLS(__ppoll_chk, (void *fds, size_t count, const void *limit, const void *mask, size_t room),
      (fds, count, limit, mask, room))
// NOLINTEND(bugprone-reserved-identifier)

/* Not those with a time limit: CPython waits so for its lock, in the middle of any work. */
WAITS(pthread_cond_wait, (void *condition, void *mutex), (condition, mutex), TAP_WAIT_THREAD, false)
WAITS(sem_wait, (void *semaphore), (semaphore), TAP_WAIT_THREAD, false)
// clang-format on

/*
 * An event loop may go from a callback that has read a request to one of a timer, with no system
 * call between. But it must look at the clock, and does so from higher on the stack than the read.
 */
RELAY(int, clock_gettime, (clockid_t clock, struct timespec *now))
{
    if (unlikely(tap_read_position) && stack_position() > tap_read_position)
        tap_returned();
    return NEXT(clock_gettime)(clock, now);
}
