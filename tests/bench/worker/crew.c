#include "crew.h"

#include <pthread.h>
#include <stdatomic.h>

#define POOL_SCOPE_WEAK
#include "machine.h"
#include "poolscope.h"

enum {
    THREADS_MAX = 64
};

static const char *const LABELS[] = {
    "GET /",           "GET /countries",     "GET /countries/:id", "GET /search",
    "POST /countries", "PUT /countries/:id", "GET /regions/:id",   "GET /health"};

static struct {
    const struct workload *workload;
    uint64_t digest;
    size_t threads;
    bool labels;
    size_t count; /* set before `wake`; 0 tells the helpers to exit */
    pthread_barrier_t wake;
    atomic_size_t arrivals, served;
    atomic_bool finished;
    pthread_t helpers[THREADS_MAX];
} crew;

/* Stops early when another thread has finished, so that none idles. Returns how many it served. */
static size_t serve(size_t count)
{
    const struct workload *workload = crew.workload;
    size_t served = 0;
    for (; served < count && !atomic_load(&crew.finished); served++) {
        pool_scope *scope = workload->scoped ? pool_scope_begin(workload->name) : NULL;
        if (crew.labels)
            pool_scope_label(LABELS[served % (sizeof LABELS / sizeof *LABELS)]);
        uint64_t digest = workload->request();
        pool_scope_end(scope);
        require(digest == crew.digest, "repeating the first request's result");
    }
    return served;
}

/* A barrier that spins, because waking a thread takes a good part of a burst. */
static void meet(void)
{
    size_t all = (atomic_fetch_add(&crew.arrivals, 1) / crew.threads + 1) * crew.threads;
    while (atomic_load(&crew.arrivals) < all)
        continue;
}

static double take_part(size_t count)
{
    serve(1); /* untimed: other processes have had the caches */
    meet();
    double start = clock_nanoseconds(CLOCK_MONOTONIC);
    size_t served = serve(count);
    atomic_store(&crew.finished, true);
    atomic_fetch_add(&crew.served, served);
    meet();
    return clock_nanoseconds(CLOCK_MONOTONIC) - start;
}

static void *help(void *core)
{
    pin_to_core((size_t)core);
    for (;;) {
        pthread_barrier_wait(&crew.wake);
        if (crew.count == 0)
            return NULL;
        take_part(crew.count);
    }
}

static void wake_helpers(size_t count)
{
    crew.count = count;
    if (crew.threads > 1)
        pthread_barrier_wait(&crew.wake);
}

void crew_start(const struct workload *workload, uint64_t digest, size_t threads, bool labels)
{
    require(threads <= THREADS_MAX && threads <= core_count(), "finding a core for each thread");
    crew.workload = workload;
    crew.digest = digest;
    crew.threads = threads;
    crew.labels = labels;
    pthread_barrier_init(&crew.wake, NULL, (unsigned)threads);
    for (size_t i = 1; i < threads; i++)
        require(!pthread_create(&crew.helpers[i], NULL, help, (void *)i), "pthread_create");
    pin_to_core(0);
}

double crew_burst(size_t count)
{
    atomic_store(&crew.finished, false);
    atomic_store(&crew.served, 0);
    wake_helpers(count);
    double elapsed = take_part(count);
    return elapsed / (double)atomic_load(&crew.served);
}

void crew_stop(void)
{
    wake_helpers(0);
    for (size_t i = 1; i < crew.threads; i++)
        pthread_join(crew.helpers[i], NULL);
}
