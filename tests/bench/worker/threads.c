/* Patterns in which each request starts two threads, which take over what earlier ones held. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "machine.h"
#include "workload.h"

enum {
    THREADS = 2,
    ESTATES = 4,
    SLOTS = 5000,
    STEPS = 40000,
    CHECK_EVERY = 16,
    LEAST = 8,
    MOST = 1000,
    MIXED_STEPS = 10000,
    RECENT = 256,
    EXCHANGE_PLACES = 1000
};

/* What one thread holds, and leaves to a later one. */
static struct estate {
    _Alignas(128) uint64_t dice;
    size_t core;
    void *slots[SLOTS];
} estates[ESTATES];

static _Atomic(void *) exchange[EXCHANGE_PLACES];

static inline void *make(size_t size)
{
    void **allocation = stamp(malloc(size), size);
    return *allocation = allocation;
}

static inline void retire(void *allocation)
{
    require(!allocation || *(void **)allocation == allocation, "keeping an allocation intact");
    free(allocation);
}

static uint64_t run_threads(void *(*work)(void *))
{
    static size_t next;
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        struct estate *estate = &estates[next++ % ESTATES];
        estate->core = i;
        require(!pthread_create(&threads[i], NULL, work, estate), "pthread_create");
    }
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    return THREADS;
}

static void prepare_estates(void)
{
    for (size_t i = 0; i < ESTATES; i++) {
        estates[i].dice = i + 1;
        for (size_t slot = 0; slot < SLOTS; slot++)
            estates[i].slots[slot] = make(LEAST + random_below(MOST - LEAST));
    }
}

/* Most are freed unread, so `free` is the first to touch them, if it does. */
static void *replace_at_random(void *data)
{
    struct estate *estate = data;
    uint64_t dice = estate->dice;
    pin_to_core(estate->core);
    for (size_t step = 0; step < STEPS; step++) {
        void **slot = &estate->slots[roll(&dice, SLOTS)];
        if (step % CHECK_EVERY)
            free(*slot);
        else
            retire(*slot);
        *slot = make(LEAST + roll(&dice, MOST - LEAST));
    }
    estate->dice = dice;
    return NULL;
}

/* Up to 256 bytes; one in a hundred is a hundred times that, and one in a thousand a thousand. */
static inline void *make_mixed(uint64_t *dice)
{
    uint32_t rarity = roll(dice, 1000);
    size_t size = (LEAST + roll(dice, 248)) * (size_t)(rarity == 0 ? 1000 : rarity < 10 ? 100 : 1);
    void **allocation = memset(malloc(size), 1, size);
    return *allocation = allocation;
}

/* Of ten allocations, one outlives the thread, one goes to any thread, and the rest die young. */
static void *mix_lifetimes(void *data)
{
    struct estate *estate = data;
    uint64_t dice = estate->dice;
    void *recent[RECENT] = {0};
    pin_to_core(estate->core);
    for (size_t step = 0; step < MIXED_STEPS; step++) {
        void *allocation = make_mixed(&dice);
        uint32_t fate = roll(&dice, 10);
        if (fate == 0) {
            retire(atomic_exchange(&exchange[roll(&dice, EXCHANGE_PLACES)], allocation));
            continue;
        }
        void **slot = fate == 1 ? &estate->slots[roll(&dice, SLOTS)] : &recent[roll(&dice, RECENT)];
        retire(*slot);
        *slot = allocation;
    }
    for (size_t i = 0; i < RECENT; i++)
        retire(recent[i]);
    estate->dice = dice;
    return NULL;
}

static uint64_t succession(void)
{
    return run_threads(replace_at_random);
}

static uint64_t mixed(void)
{
    return run_threads(mix_lifetimes);
}

const struct workload succession_workload = {"succession", prepare_estates, succession, false};
const struct workload mixed_workload = {"mixed", prepare_estates, mixed, false};
