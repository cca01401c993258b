/* Patterns whose allocations live long, or outlive their scope. They need the keep policy. */
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>

#define POOL_SCOPE_WEAK
#include "machine.h"
#include "poolscope.h"
#include "workload.h"

enum {
    SIZES = 4096,
    BATCH = 1000, /* allocations in one scope */
    REPLACE_LIVE = 100000,
    SURVIVORS_LIVE = 10000,
    SURVIVOR_EVERY = 10,
    SCOPES_IN_A_THREAD = 20,
    QUEUE_BATCHES = 8,
    SPINS = 100000
};

/* Drawn beforehand, to keep the generator out of the timing. */
static uint8_t sizes[SIZES];
static void *slots[REPLACE_LIVE];
static uint64_t dice = 1;

/* An allocation holds its own address, so one that was handed out twice or overwritten shows. */
static inline void *make(void)
{
    size_t size = sizes[roll(&dice, SIZES)];
    void **allocation = stamp(malloc(size), size);
    return *allocation = allocation;
}

/* Returns 1 if it was intact. */
static inline uint64_t retire(void *allocation)
{
    bool intact = *(void **)allocation == allocation;
    free(allocation);
    return intact;
}

static void fill(size_t live)
{
    for (size_t i = 0; i < SIZES; i++)
        sizes[i] = (uint8_t)random_small_size();
    for (size_t i = 0; i < live; i++)
        slots[i] = make();
}

/* The scope lasts as long as the process. */
static void prepare_replace(void)
{
    if (scopes_wanted)
        pool_scope_begin("replace");
    fill(REPLACE_LIVE);
}

static uint64_t replace(void)
{
    uint64_t intact = 0;
    for (size_t i = 0; i < BATCH; i++) {
        void **slot = &slots[roll(&dice, REPLACE_LIVE)];
        intact += retire(*slot);
        *slot = make();
    }
    return intact;
}

static void prepare_tenth(void)
{
    fill(SURVIVORS_LIVE);
}

/* All come from one site, so nothing tells the survivors from the rest beforehand. */
static uint64_t tenth(void)
{
    void *batch[BATCH];
    uint64_t intact = 0;
    for (size_t i = 0; i < BATCH; i++)
        batch[i] = make();
    for (size_t i = 0; i < BATCH; i += SURVIVOR_EVERY) {
        void **slot = &slots[roll(&dice, SURVIVORS_LIVE)], *older = *slot;
        *slot = batch[i];
        batch[i] = older;
    }
    for (size_t i = 0; i < BATCH; i++)
        intact += retire(batch[i]);
    return intact;
}

static void *serve_and_exit(void *result)
{
    for (size_t i = 0; i < SCOPES_IN_A_THREAD; i++) {
        pool_scope *scope = scopes_wanted ? pool_scope_begin("relay") : NULL;
        *(uint64_t *)result += tenth();
        pool_scope_end(scope);
    }
    return NULL;
}

static uint64_t relay(void)
{
    uint64_t intact = 0;
    pthread_t thread;
    require(!pthread_create(&thread, NULL, serve_and_exit, &intact), "pthread_create");
    pthread_join(thread, NULL);
    return intact;
}

static struct {
    void *batches[QUEUE_BATCHES][BATCH];
    sem_t full, empty;
} queue;

/* Waking a thread takes as long as a batch, so it sleeps only between bursts. */
static void await(sem_t *semaphore)
{
    for (size_t i = 0; i < SPINS; i++)
        if (sem_trywait(semaphore) == 0)
            return;
    while (sem_wait(semaphore) != 0)
        continue;
}

static void *consume(void *unused)
{
    pin_to_core(1);
    for (size_t next = 0;; next++) {
        await(&queue.full);
        uint64_t intact = 0;
        for (size_t i = 0; i < BATCH; i++)
            intact += retire(queue.batches[next % QUEUE_BATCHES][i]);
        require(intact == BATCH, "handing allocations over");
        sem_post(&queue.empty);
    }
    return unused;
}

static void prepare_handoff(void)
{
    pthread_t thread;
    fill(0);
    sem_init(&queue.full, 0, 0);
    sem_init(&queue.empty, 0, QUEUE_BATCHES);
    require(!pthread_create(&thread, NULL, consume, NULL), "pthread_create");
}

static uint64_t handoff(void)
{
    static size_t next;
    await(&queue.empty);
    void **batch = queue.batches[next++ % QUEUE_BATCHES];
    for (size_t i = 0; i < BATCH; i++)
        batch[i] = make();
    sem_post(&queue.full);
    return BATCH;
}

const struct workload replace_workload = {"replace", prepare_replace, replace, false};
const struct workload tenth_workload = {"tenth", prepare_tenth, tenth, true};
const struct workload handoff_workload = {"handoff", prepare_handoff, handoff, true};
const struct workload relay_workload = {"relay", prepare_tenth, relay, false};
