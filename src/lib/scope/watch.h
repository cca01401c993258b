/*
 * The one way in which the statistics, --check, the scanner and the profiler see the library work.
 * Scopes and routing call the functions below, and do not know who is listening.
 */
#ifndef SCOPE_WATCH_H
#define SCOPE_WATCH_H

#include "scope/meter.h"
#include "site/site.h"

struct pool_scope;

struct arrival {
    struct pool_scope *scope; /* may be NULL */
    void *allocation;
    size_t size;
    uintptr_t caller;
    enum route route;
};

/* An allocation that a watched scope is about to make. */
struct demand {
    struct pool_scope *scope;
    size_t size;
    size_t replaced; /* the usable size of what is being resized, or 0 */
    uintptr_t caller;
};

/* An allocation that is about to be freed or resized. */
struct departure {
    const void *allocation;
    enum route route; /* of what it is resized to, if it is on the heap; a watcher may change it */
    void *trace;      /* these two are the profiler's, from `leaving` until `left` */
    size_t counted;
};

/*
 * Nothing but functions, of which any may be NULL. All are called with the thread busy, unless they
 * say otherwise.
 */
struct watcher {
    /*
     * At each request's end, watched or not, while its pool is whole. A hook may be the caller, so
     * this must be built without vector registers, and reach libc through call_saving_vectors.
     */
    void (*tick)(struct pool_scope *);

    /* For watched scopes. `begin` may give the scope a meter, and `end` then takes it away. */
    void (*begin)(struct pool_scope *);
    void (*end)(struct pool_scope *);

    /* False fails it with ENOMEM. What a meter takes is not asked about. */
    bool (*admits)(const struct demand *);

    /* What a watched scope allocates and its meter does not take; outside scopes, all of it. */
    void (*arrived)(const struct arrival *);

    /*
     * For chunks with notes, and for the heap's allocations. The first comes before the address can
     * be another's. The second says whether it went, since a realloc may fail.
     */
    void (*leaving)(struct departure *);
    void (*left)(const struct departure *, bool gone);

    /* Before a slow path reads the chunk of a pointer given to `call`. The thread is not busy. */
    void (*handed)(const void *allocation, const char *call);

    /* True if it takes over a span that a watched scope has released. */
    bool (*takes)(struct span *, const struct pool_scope *);

    /* The program has misused the API, and has been told so. The thread is not busy. */
    void (*misused)(void);

    /* The loader is freeing this while it unloads a module. */
    void (*unloading)(const void *freed);

    /* The word at `watch.sleeper` has changed. Built as `tick` is; the thread may not be busy. */
    void (*woken)(void);

    /*
     * The command is detaching, and may later start the watcher again with other options. The first
     * makes the other threads soon leave the watcher alone. For the second they are stopped, and
     * none is busy, so state can be dropped as after fork. Either may come twice, or to no purpose.
     */
    void (*stopping)(void);
    void (*stopped)(void);

    void (*locks)(lock_action *); /* they are taken before any pool's */
    void (*forked)(void);         /* in the child */
    void (*exit)(void);
};

/* The table only grows. Any thread may change the rest. */
extern HIDDEN struct watch {
    atomic_bool ticks;   /* `tick` is called; a watcher sets it, or the first scope under collect */
    atomic_bool closely; /* requests that begin now are watched, and so is the heap */

    /* Not NULL while a watcher sleeps: it wakes when this word loses the bits of `asleep`. */
    const _Atomic uint32_t *_Atomic sleeper;
    uint32_t asleep;
    atomic_bool sleeper_wants_heap; /* malloc outside scopes looks at the word too */

    size_t count;
    const struct watcher *added[10];
    struct watcher table[10]; /* each function's column has no gaps, and ends with NULL */
} watch;

/* Unless it has been added. Other threads may be running. */
void watch_add(const struct watcher *);

/* Calls one function of every watcher that has it. */
#define WATCH(function, ...)                                                   \
    do {                                                                       \
        for (const struct watcher *each = watch.table; each->function; each++) \
            each->function(__VA_ARGS__);                                       \
    } while (0)

/* Before deciding whether a request is watched. */
ALWAYS_INLINE void watch_poll(void)
{
    const _Atomic uint32_t *word = load_folded(&watch.sleeper);
    if (unlikely(word) && !(load_relaxed(word) & watch.asleep))
        WATCH(woken, );
}

/* Sets errno if it is refused. */
bool watch_admits(const struct demand *);

/* Whether any watcher is to be asked. */
static inline bool watch_may_refuse(void)
{
    return unlikely(watch.table[0].admits);
}

void watch_arrival(const struct arrival *);
void watch_leaving(struct departure *, const void *allocation);
void watch_left(const struct departure *, bool gone);

/* The two above, for a free. */
void watch_free(const void *allocation);

bool watch_takes(struct span *, const struct pool_scope *);

#endif
