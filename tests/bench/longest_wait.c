/*
 * Builds up 1 GiB of live allocations, request by request, and then leaks twice as much. Prints the
 * milliseconds of the slowest request.
 */
#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define POOL_SCOPE_WEAK
#include "machine.h"
#include "poolscope.h"

enum {
    NODE_SIZE = 240,
    NODES_IN_A_REQUEST = 64,
    LEAK_SIZE = 4000,
    CHAINS = 4096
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

int main(void)
{
    size_t requests = LIVE_BYTES / NODE_SIZE / NODES_IN_A_REQUEST, nodes = 0;
    double slowest = slowest_of(keep_nodes, requests);
    slowest = fmax(slowest, slowest_of(leak, 2 * LIVE_BYTES / LEAK_SIZE));
    for (size_t i = 0; i < CHAINS; i++)
        for (const struct node *node = chains[i]; node; node = node->next)
            nodes++;
    if (nodes != requests * NODES_IN_A_REQUEST)
        errx(EXIT_FAILURE, "live allocations were lost");
    printf("%.3f\n", slowest / 1e6);
    return EXIT_SUCCESS;
}
