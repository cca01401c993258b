/* Loses memory at each call: as a C function of Lua's, or as a function of MariaDB's. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    LEAK_SIZE = 64 << 10
};

long long planted_leak(void);
char planted_leak_init(void);
void leak_on_a_thread(void);

long long planted_leak(void)
{
    return memset(malloc(LEAK_SIZE), 1, LEAK_SIZE) == NULL; // NOLINT(clang-analyzer-unix.Malloc)
}

char planted_leak_init(void)
{
    return 0;
}

static void *leak_for_ever(void *unused)
{
    for (int count = 0; !planted_leak(); count++)
        usleep(count < 200 ? 0 : 50000);
    return unused;
}

/* The thread takes no signal, and leaks fast at first, so that even a short test sees frees. */
void leak_on_a_thread(void)
{
    pthread_attr_t attributes;
    pthread_t thread;
    sigset_t all;
    sigfillset(&all);
    pthread_attr_init(&attributes);
    pthread_attr_setsigmask_np(&attributes, &all);
    pthread_create(&thread, &attributes, leak_for_ever, NULL);
}
