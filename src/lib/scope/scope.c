#include "scope/scope.h"

#include <errno.h>
#include <pthread.h>

#include "pool/lasting.h"
#include "scope/mode.h"

enum {
    SCOPES_FOR_DECAY = 32,
    SCOPES_FOR_AGEING = 256
};

_Static_assert(SCOPE_SPACE > 2 * POOL_SCOPE_NAME_MAX, "a cell has room for a name and more");

struct pool_scope *scope_new(enum scope_kind kind, const char *name)
{
    mode_set_busy();
    struct pool_scope *scope = cell_take(&thread.spares, CELL_SCOPE);
    mode_clear_busy();
    if (unlikely(!scope))
        return NULL;
    scope->kind = (uint8_t)kind;
    pool_scope_policy usual = kind == SCOPE_API ? POOL_SCOPE_RELEASE : POOL_SCOPE_KEEP;
    scope_set_policy(scope, process.options.policy ? process.options.policy : usual);
    scope->name = name;
    scope->name_cut = false;
    scope->name_room = 0;
    scope->hook = NULL;
    scope->exposed = false;
    scope->quota = 0;
    watch_poll();
    scope->watched = load_relaxed(&watch.closely);
    scope->pool.block_size = UNIT_SIZE;
    scope->pool.limit = 0;
    return scope;
}

static NOINLINE void begin_watching(struct pool_scope *scope)
{
    scope->pool.packed.fast_end = NULL;
    mode_set_busy();
    WATCH(begin, scope);
    mode_clear_busy();
}

ALWAYS_INLINE void begin_request(struct pool_scope *scope)
{
    scope->elsewhere = scope->lasting = 0;
    scope->requests = !scope->due;
    scope->due = false;
    scope->state = SCOPE_OPEN;
    /*
     * The boundaries of --auto say little about lifetimes, and a chain pays only where they do. A
     * watcher needs the pool, to count by. One that sleeps may wake, and then needs chunks.
     */
    scope->lasts = scope->kind == SCOPE_AUTO && !scope->watched;
    scope->bare = scope->lasts && !scope->collects && !load_relaxed(&watch.sleeper) &&
                  !process.options.skip.count;
    pool_start(&scope->pool, scope->space + scope->name_room, SCOPE_SPACE - scope->name_room);
    if (unlikely(scope->watched))
        begin_watching(scope);
}

void scope_start(struct pool_scope *scope)
{
    scope->pool.disposable = !scope->keep;
    scope->due = false;
    if (unlikely(scope->collects) && !load_relaxed(&watch.ticks))
        watch.ticks = true;
    begin_request(scope);
}

static void run_list(void *cleanups)
{
    cleanups_run(cleanups);
}

static NOINLINE void run_cleanups(struct pool_scope *scope)
{
    int saved = errno;
    scope->state = SCOPE_CLEANING;
    /* A cleanup that closes a file is a cancellation point, and the rest would never run. */
    int cancellation;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    mode_call_program(run_list, &scope->pool.cleanups);
    pthread_setcancelstate(cancellation, NULL);
    errno = saved;
}

static NOINLINE void release_spans(struct pool_scope *scope)
{
    bool counted = scope->watched || load_relaxed(&watch.ticks);
    enum pool_ending ending = !scope->keep ? POOL_RELEASES
                              : counted    ? POOL_KEEPS_COUNTED
                                           : POOL_KEEPS;
    struct pool_remains remains = pool_dissolve(&scope->pool, &thread.cache, ending);
    for (struct span *span; (span = span_pop(&remains.unused));)
        if (likely(!scope->watched) || !watch_takes(span, scope))
            cache_put(&thread.cache, span);
    if (remains.pinned)
        pinned_add(&thread.pinned, &thread.cache, remains.pinned);
}

void scope_tell_of_sharing(struct pool_scope *scope)
{
    struct chain *chain = &scope->pool.chains[POOL_OWN];
    WATCH(tick, scope);
    chain->shared_end = chain->cursor;
}

static NOINLINE void tell_of_end(struct pool_scope *scope)
{
    scope->state = SCOPE_EMPTYING;
    WATCH(tick, scope);
    if (scope->watched)
        WATCH(end, scope);
}

static NOINLINE void decay(void)
{
    cache_decay(&thread.cache);
    if (thread.scopes_ended % SCOPES_FOR_AGEING == 0)
        slab_set_age_lasting();
}

/* Leaves the thread busy. */
ALWAYS_INLINE void end_request(struct pool_scope *scope)
{
    if (scope->pool.cleanups.newest)
        run_cleanups(scope);
    mode_set_busy();
    if (unlikely(load_folded(&watch.ticks) || scope->watched))
        tell_of_end(scope);
    if (pool_holds_spans(&scope->pool))
        release_spans(scope);
    if (thread.pinned.oldest)
        pinned_age(&thread.pinned, &thread.cache);
    if (unlikely(++thread.scopes_ended % SCOPES_FOR_DECAY == 0))
        decay();
}

void scope_reset(struct pool_scope *scope)
{
    end_request(scope);
    if (scope->kind == SCOPE_EACH || scope->kind == SCOPE_AUTO) {
        scope->name = scope->next_name ? scope->next_name : scope->name;
        /* Attaching may have changed the policy. */
        scope->collects = process.options.policy == POOL_SCOPE_COLLECT && !scope->pool.disposable;
    }
    watch_poll();
    scope->watched = load_relaxed(&watch.closely);
    begin_request(scope);
    mode_refresh();
    mode_clear_busy();
}

ALWAYS_INLINE void end(struct pool_scope *scope, bool may_reuse_at_once)
{
    end_request(scope);
    scope->state = SCOPE_ENDED;
    cell_put(&thread.spares, CELL_SCOPE, scope, may_reuse_at_once);
    mode_clear_busy();
}

void scope_end(struct pool_scope *scope)
{
    /* Under --check the cell rests, so that a late use finds the scope ended. */
    end(scope, thread.ready && (!scope->watched || !process.options.check));
}

void scope_end_entered_above(const struct pool_scope *outer)
{
    for (struct pool_scope *scope; (scope = mode.current) && scope != outer;) {
        mode_set_busy();
        mode_remove(scope);
        thread.lost_a_call |= scope->kind == SCOPE_AROUND;
        mode_clear_busy();
        /* A hook's call may still be running, and the program may yet end its own scope again. */
        scope->keep |= scope->kind == SCOPE_AROUND || (outer && scope->kind == SCOPE_EACH);
        end(scope, false);
    }
}
