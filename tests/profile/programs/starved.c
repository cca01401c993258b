/* Frees while it can open no file, slowly enough that the recorder wants to each time. */
#include <errno.h>
#include <sys/resource.h>

#include "program.h"

enum {
    ROUNDS = 3,
    PAUSE_MICROSECONDS = 100000
};

int main(void)
{
    /* The compiler takes it that free leaves errno alone. */
    void (*volatile release)(void *) = free;
    void *allocations[ROUNDS];
    for (int i = 0; i < ROUNDS; i++)
        allocations[i] = malloc(100);
    CHECK_EQ(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0}), 0);
    for (int i = 0; i < ROUNDS; i++) {
        usleep(PAUSE_MICROSECONDS);
        errno = EDOM;
        release(allocations[i]);
        CHECK_EQ(errno, EDOM);
    }
    return 0;
}
