/* Polling with a time limit. */
#ifndef TESTS_DEADLINE_H
#define TESTS_DEADLINE_H

#include <stdbool.h>
#include <time.h>
#include <unistd.h>

static inline time_t deadline_in(int seconds)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + seconds;
}

/* Sleeps for a moment. False once the deadline has passed. */
static inline bool nap_before(time_t deadline)
{
    enum {
        NAP_MICROSECONDS = 2000
    };
    usleep(NAP_MICROSECONDS);
    return deadline_in(0) <= deadline;
}

#endif
