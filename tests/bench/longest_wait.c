/*
 * longest-wait SETTING: leaks in requests, and prints the milliseconds of the slowest. Beside that
 * it has 1 GiB of live allocations (gibibyte), a mapping of 1 GiB (private, shared), or idle
 * threads.
 */
#include <err.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define POOL_SCOPE_WEAK
#include "machine.h"
#include "poolscope.h"

enum {
    NODE_SIZE = 240,
    NODES_IN_A_REQUEST = 64,
    LEAK_SIZE = 4000,
    CHAINS = 4096,
    THREADS = 5000,
    THREAD_STACK = 64 << 10
};

static const size_t LIVE_BYTES = (size_t)1 << 30;

static struct node {
    struct node *next;
} * chains[CHAINS];

static void *filled(void *allocation, size_t size)
{
    if (!allocation)
        err(EXIT_FAILURE, "malloc");
    return memset(allocation, 1, size);
}

static void keep_nodes(size_t request)
{
    for (size_t i = 0; i < NODES_IN_A_REQUEST; i++) {
        struct node *node = filled(malloc(NODE_SIZE), NODE_SIZE);
        node->next = chains[request % CHAINS];
        chains[request % CHAINS] = node;
    }
}

static void leak(size_t request)
{
    (void)request;
    filled(malloc(LEAK_SIZE), LEAK_SIZE);
}

static double slowest_of(void (*handle)(size_t), size_t requests)
{
    double slowest = 0;
    for (size_t request = 0; request < requests; request++) {
        double start = clock_nanoseconds(CLOCK_MONOTONIC);
        pool_scope *scope = pool_scope_begin("request");
        handle(request);
        pool_scope_end(scope);
        slowest = fmax(slowest, clock_nanoseconds(CLOCK_MONOTONIC) - start);
    }
    return slowest;
}

static double beside_live_nodes(void)
{
    size_t requests = LIVE_BYTES / NODE_SIZE / NODES_IN_A_REQUEST, nodes = 0;
    double slowest = slowest_of(keep_nodes, requests);
    slowest = fmax(slowest, slowest_of(leak, 2 * LIVE_BYTES / LEAK_SIZE));
    for (size_t i = 0; i < CHAINS; i++)
        for (const struct node *node = chains[i]; node; node = node->next)
            nodes++;
    if (nodes != requests * NODES_IN_A_REQUEST)
        errx(EXIT_FAILURE, "live allocations were lost");
    return slowest;
}

static double beside_a_mapping(int sharing)
{
    void *memory = mmap(NULL, LIVE_BYTES, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);
    filled(memory == MAP_FAILED ? NULL : memory, LIVE_BYTES);
    return slowest_of(leak, LIVE_BYTES / LEAK_SIZE);
}

static void *idle(void *unused)
{
    while (pause())
        continue;
    return unused;
}

static double beside_threads(void)
{
    pthread_attr_t small;
    pthread_t thread;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, THREAD_STACK);
    for (size_t i = 0; i < THREADS; i++)
        if (pthread_create(&thread, &small, idle, NULL) != 0)
            errx(EXIT_FAILURE, "cannot start %d threads", THREADS);
    return slowest_of(leak, LIVE_BYTES / 8 / LEAK_SIZE);
}

int main(int argc, char **argv)
{
    const char *setting = argc == 2 ? argv[1] : "";
    double slowest;
    if (strcmp(setting, "gibibyte") == 0)
        slowest = beside_live_nodes();
    else if (strcmp(setting, "private") == 0)
        slowest = beside_a_mapping(MAP_PRIVATE);
    else if (strcmp(setting, "shared") == 0)
        slowest = beside_a_mapping(MAP_SHARED);
    else if (strcmp(setting, "threads") == 0)
        slowest = beside_threads();
    else
        errx(EXIT_FAILURE, "usage: longest-wait gibibyte|private|shared|threads");
    printf("%.3f\n", slowest / 1e6);
    return EXIT_SUCCESS;
}
