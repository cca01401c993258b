/*
 * signals STACK: a timer's handler calls `write` while the thread is busy in malloc, in free and in
 * its own calls of `write`. STACK is `own` or `alternate`.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "observe.h"

enum {
    SIGNALS = 10000,
    INTERVAL_NS = 50000,
    SLOTS = 64,
    SMALL = 600,
    LARGE = 40000,
    LARGE_EVERY = 50,
    STACK_SIZE = 64 << 10
};

static struct {
    void *allocation;
    size_t size;
} slots[SLOTS];
static volatile sig_atomic_t handled;
static timer_t timer;
static int sink;

/* One shot at a time, so that the thread gets on even where a handler outlasts the interval. */
static void arm(void)
{
    struct itimerspec once = {.it_value.tv_nsec = INTERVAL_NS};
    CHECK(timer_settime(timer, 0, &once, NULL) == 0);
}

static void on_alarm(int number)
{
    int saved = errno;
    CHECK(write(sink, &number, sizeof number) == sizeof number);
    if (++handled < SIGNALS)
        arm();
    errno = saved;
}

HOOKABLE void churn(void)
{
    static uint64_t state = 1;
    for (int i = 0; i < SLOTS / 4; i++) {
        int slot = (int)random_below(&state, SLOTS);
        if (slots[slot].allocation)
            free_marked(slots[slot].allocation, slots[slot].size, slot);
        slots[slot].size =
            1 + random_below(&state, random_below(&state, LARGE_EVERY) ? SMALL : LARGE);
        slots[slot].allocation = marked(slots[slot].size, slot);
    }
    CHECK(write(sink, "", 1) == 1);
}

int main(int argc, char **argv)
{
    static char alternate[STACK_SIZE];
    CHECK(argc == 2);
    struct sigaction action = {.sa_handler = on_alarm, .sa_flags = SA_RESTART};
    if (strcmp(argv[1], "alternate") == 0) {
        CHECK(sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = STACK_SIZE}, NULL) == 0);
        action.sa_flags |= SA_ONSTACK;
    }
    sink = open("/dev/null", O_WRONLY | O_CLOEXEC);
    CHECK(sink >= 0 && sigaction(SIGALRM, &action, NULL) == 0);
    CHECK(timer_create(CLOCK_MONOTONIC, NULL, &timer) == 0);
    arm();
    while (handled < SIGNALS)
        churn();
    printf("handled=%d\n", handled);
}
