/*
 * Threads that pass allocations to each other, move scopes between them, and exit inside scopes.
 * The arguments are the seed and the number of generations of threads.
 */
#include <malloc.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "scopes.h"

enum {
    THREADS = 4,
    REQUESTS = 30, /* in a thread's life */
    STEPS_MAX = 400,
    MAILBOXES = 64,
    PARKING_PLACES = 3,
};

struct parcel {
    atomic_int *unopened; /* its release scope waits for this to be zero; NULL under keep */
    size_t size;
    int byte;
    char contents[];
};

static _Atomic(struct parcel *) mailboxes[MAILBOXES];
static _Atomic(pool_scope *) parked[PARKING_PLACES];
static atomic_long cleanups_due;
static _Thread_local uint64_t seed;

static size_t below(size_t bound)
{
    return random_below(&seed, bound);
}

static size_t random_size(void)
{
    return below(below(40) ? 600 : 80 * KIB);
}

static struct parcel *pack(atomic_int *unopened)
{
    size_t size = random_size();
    struct parcel *parcel = malloc(sizeof *parcel + size);
    CHECK(parcel);
    *parcel = (struct parcel){unopened, size, (int)below(256)};
    memset(parcel->contents, parcel->byte, size);
    if (unopened)
        ++*unopened;
    return parcel;
}

static void unpack(struct parcel *parcel)
{
    if (!parcel)
        return;
    if (below(4) == 0)
        parcel = realloc(parcel, sizeof *parcel + parcel->size + random_size());
    CHECK(parcel && is_filled(parcel->contents, parcel->byte, parcel->size));
    atomic_int *unopened = parcel->unopened;
    free(parcel);
    if (unopened)
        --*unopened;
}

static void empty_mailboxes(void)
{
    for (int i = 0; i < MAILBOXES; i++)
        unpack(atomic_exchange(&mailboxes[i], NULL));
}

static void count_cleanup(void *data)
{
    CHECK(strcmp(data, "due") == 0);
    cleanups_due--;
}

static void work(atomic_int *unopened)
{
    pool_scope *scope = pool_scope_current();
    cleanups_due++;
    CHECK(pool_scope_on_end(scope, count_cleanup, pool_scope_strdup(scope, "due")) == 0);
    for (size_t steps = below(STEPS_MAX); steps > 0; steps--) {
        if (below(4 * STEPS_MAX) == 0)
            grow_long();
        if (below(8 * STEPS_MAX) == 0)
            malloc_trim(0);
        struct parcel *parcel = pack(unopened);
        unpack(below(2) ? parcel : atomic_exchange(&mailboxes[below(MAILBOXES)], parcel));
        if (below(100) == 0)
            sched_yield();
    }
}

static void serve_and_release(void)
{
    atomic_int unopened = 0;
    pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
    work(&unopened);
    filled(random_size(), 1);
    for (; atomic_load(&unopened) > 0; sched_yield())
        empty_mailboxes();
    pool_scope_end(scope);
}

static void serve_and_keep(void)
{
    /* A release scope learns no sites, so its parcels are pooled to the last. */
    pool_scope *scope = begin_with(below(2) ? POOL_SCOPE_KEEP : POOL_SCOPE_RELEASE);
    work(NULL);
    pool_scope_end_keeping(scope);
}

static void serve_a_parked_scope(void)
{
    pool_scope *scope = atomic_exchange(&parked[below(PARKING_PLACES)], NULL);
    if (scope)
        pool_scope_enter(scope);
    else
        scope = begin_with(below(2) ? POOL_SCOPE_KEEP : POOL_SCOPE_RELEASE);
    work(NULL);
    pool_scope_leave(scope);
    pool_scope_end_keeping(atomic_exchange(&parked[below(PARKING_PLACES)], scope));
}

/* Under --auto these are lasting memory, and otherwise the heap's. */
static void serve_with_no_scope(void)
{
    for (size_t steps = below(STEPS_MAX); steps > 0; steps--)
        unpack(atomic_exchange(&mailboxes[below(MAILBOXES)], pack(NULL)));
}

static void *live(void *first_seed)
{
    static void (*const requests[])(void) = {serve_and_release, serve_and_keep,
                                             serve_a_parked_scope, serve_with_no_scope};
    seed = (uintptr_t)first_seed;
    for (int i = 0; i < REQUESTS; i++)
        requests[below(COUNT_OF(requests))]();
    if (below(2)) {
        begin_with(POOL_SCOPE_KEEP);
        work(NULL);
    }
    return NULL;
}

CASE(stress)
{
    seed = strtoull(arguments[0], NULL, 10);
    long lives = THREADS * strtol(arguments[1], NULL, 10);
    pthread_t threads[THREADS];
    for (long i = 0; i < lives + THREADS; i++) {
        if (i >= THREADS)
            join_thread(threads[i % THREADS]);
        if (i < lives)
            threads[i % THREADS] = start_thread(live, (void *)below(SIZE_MAX));
    }
    empty_mailboxes();
    for (int i = 0; i < PARKING_PLACES; i++)
        pool_scope_end_keeping(parked[i]);
    CHECK_EQ(cleanups_due, 0);
}
