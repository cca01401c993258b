/* Graphs that change while they are scanned. */
#include <stdatomic.h>

#include "leaky.h"

/* ---- model SEED STEPS: a random graph, and an oracle that knows what is reachable ---- */

enum {
    NODES_MAX = 1 << 16,
    ROOTS = 24,
    EDGES = 3,
    EDGE_ROOM = 16,
    NONE = 0 /* the node that holds the roots is never pointed to */
};

/* The oracle's copy, in which no scan finds an address. */
static struct node {
    uintptr_t hidden;
    uint32_t size;
    uint32_t edges[ROOTS];
    uint32_t seen; /* in the walk with this number */
    bool freed;
} nodes[NODES_MAX];
static uint32_t node_count = 1, walks;
static uint32_t live[NODES_MAX], live_count;
static char roots[ROOTS * EDGE_ROOM];
static uint64_t state;

static char *memory_of(uint32_t node)
{
    return node == NONE ? roots : (char *)disguise(nodes[node].hidden);
}

static int mark_of(uint32_t node)
{
    return (int)(node % 31 + 1);
}

static size_t edge_count(uint32_t node)
{
    return node == NONE ? ROOTS : EDGES;
}

static void walk(void)
{
    live[0] = NONE;
    live_count = 1;
    nodes[NONE].seen = ++walks;
    for (uint32_t i = 0; i < live_count; i++) {
        const struct node *node = &nodes[live[i]];
        size_t head = EDGES * EDGE_ROOM;
        CHECK(i == 0 || is_filled(memory_of(live[i]) + head, mark_of(live[i]), node->size - head));
        for (size_t edge = 0; edge < edge_count(live[i]); edge++) {
            if (nodes[node->edges[edge]].seen != walks) {
                nodes[node->edges[edge]].seen = walks;
                live[live_count++] = node->edges[edge];
            }
        }
    }
}

/* By any kind of reference that could not be a neighbour's too. */
static void set_edge(uint32_t from, size_t edge, uint32_t to)
{
    char *place = memory_of(from) + edge * EDGE_ROOM;
    memset(place, 0, EDGE_ROOM);
    nodes[from].edges[edge] = to;
    if (to == NONE)
        return;
    uintptr_t reference = (uintptr_t)memory_of(to) - 7 + random_below(&state, nodes[to].size + 7);
    reference |= random_below(&state, 2) * random_below(&state, 1 << 17) << 47;
    memcpy(place + random_below(&state, EDGE_ROOM - 7), &reference, sizeof reference);
}

static __attribute__((noinline)) void change(void)
{
    uint32_t from = live[random_below(&state, 4) ? random_below(&state, live_count) : 0];
    size_t edge = random_below(&state, edge_count(from));
    uint32_t old = nodes[from].edges[edge];
    uint32_t to = live[random_below(&state, live_count)];
    if (random_below(&state, 4)) {
        to = node_count++;
        nodes[to].size =
            (uint32_t)random_below(&state, 200) + (random_below(&state, 64) ? 56 : 70000);
        nodes[to].hidden = disguise((uintptr_t)survivor(nodes[to].size, mark_of(to)));
        for (size_t i = 0; i < EDGES; i++)
            set_edge(to, i, i == 0 && random_below(&state, 2) ? old : NONE);
    }
    set_edge(from, edge, to);
    walk();
    if (old != NONE && nodes[old].seen != walks && random_below(&state, 4) == 0) {
        nodes[old].freed = true;
        free(memory_of(old));
    }
}

CASE(model)
{
    state = strtoull(arguments[0], NULL, 10);
    long steps = strtol(arguments[1], NULL, 10);
    CHECK_LE(steps, NODES_MAX - 1);
    walk();
    for (long step = 0; step < steps; step++)
        change();
    scrub_stack();
    for (int i = 0; i < 1000; i++)
        empty_request();
    walk();
    size_t lost = 0;
    for (uint32_t node = 1; node < node_count; node++)
        lost += nodes[node].seen != walks && !nodes[node].freed;
    printf("%zu\n", lost);
}

/* ---- movers [large]: threads pass the only pointers from one kind of root to another ---- */

enum {
    MOVERS = 3,
    PLACES = 4,
    SLOTS = 8,
    MOVED = 0x33
};

typedef _Atomic(char *) slot;
static slot *places[PLACES];
static atomic_bool finished;

static void *move(void *seed)
{
    uint64_t random = (uintptr_t)seed;
    char *held = NULL;
    for (unsigned moves = 0; !finished; moves++) {
        held = atomic_exchange(&places[random_below(&random, PLACES)][random_below(&random, SLOTS)],
                               held);
        CHECK(!held || is_filled(held, MOVED, OBJECT_SIZE));
        if (moves % 4096 == 0)
            usleep(200);
    }
    return held;
}

static void *come_and_go(void *unused)
{
    while (!finished) {
        on_another_thread(opaque, unused);
        usleep(200);
    }
    return NULL;
}

CASE(movers)
{
    static slot globals[SLOTS];
    take_ballast(arguments[0]);
    places[0] = globals;
    places[1] = (slot *)mapped(4096, MAP_SHARED | MAP_ANONYMOUS, -1);
    places[2] = calloc(SLOTS, sizeof(slot));
    places[3] = (slot *)survivor(SLOTS * sizeof(slot), 0);
    pthread_t threads[MOVERS + 1] = {0};
    uintptr_t watched = 0;
    for (size_t i = 0, reuses = 0; reuses < (arguments[0] ? 3 : 20); i++) {
        bool keep = i < PLACES * SLOTS;
        char *allocation = survivor(OBJECT_SIZE, keep ? MOVED : LEAKED);
        if (keep)
            places[i % PLACES][i / PLACES] = allocation;
        for (size_t t = 0; i == PLACES * SLOTS && t <= MOVERS; t++)
            threads[t] = start_thread(t < MOVERS ? move : come_and_go, (void *)t);
        bool reused = disguise((uintptr_t)allocation) == watched;
        reuses += reused;
        if (!keep && (reused || i % 20000 == 500))
            watched = disguise((uintptr_t)allocation);
        if (i % 64 == 0)
            usleep(100);
    }
    finished = true;
    for (size_t t = 0; t <= MOVERS; t++)
        free(join_thread(threads[t]));
    for (size_t i = 0; i < PLACES * SLOTS; i++)
        free(places[i % PLACES][i / PLACES]);
}
