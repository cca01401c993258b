#include "check/check.h"

#include "check/diagnose.h"
#include "check/fault.h"
#include "check/origin.h"
#include "collect/sweep.h"
#include "route/alloc.h"
#include "scan/runner.h"
#include "scope/mode.h"
#include "unwind/unwind.h"

enum {
    ENDED_SCOPES_REMEMBERED = 4096
};

/* Set while we touch an allocation on the program's behalf. */
static THREAD_LOCAL const char *volatile probing_call;
static THREAD_LOCAL const void *volatile probed;

/* Unless survivors are released, a tag is a site key. */
static void on_arrival(const struct arrival *arrival)
{
    if (!arena_holds(arrival->allocation) || arrival->route == ROUTE_HEAP)
        return;
    struct chunk *chunk = chunk_of(arrival->allocation);
    if (arrival->route == ROUTE_EXPLICIT || arrival->scope->pool.disposable)
        chunk->tag = origin_remember(arrival->caller);
    else if (arrival->scope->collects)
        origin_remember_site(chunk->tag, arrival->caller);
}

static void each_lock(lock_action *action)
{
    quarantine_locks(action);
    origin_locks(action);
}

static enum fault_claim claim(const void *address)
{
    struct poisoned found;
    if (quarantine_holds(address) || poisoned_explain(address, &found))
        return FAULT_OURS;
    return arena_holds(address) && quarantine_has_let_go() ? FAULT_OVER : FAULT_FOREIGN;
}

static void diagnose_fault(const void *address)
{
    struct touch touch = {TOUCH_FAULT, "use", address};
    if (probing_call)
        touch = (struct touch){TOUCH_PROBE, probing_call, probed};
    struct poisoned poisoned;
    if (poisoned_explain(address, &poisoned)) {
        diagnose_begin();
        diagnose_poisoned(&touch, &poisoned);
    }
    if (quarantine_keep(address)) {
        diagnose_begin();
        struct released released = quarantine_explain(touch.address);
        diagnose_released(&touch, &released);
    }
}

static void probe(const void *allocation, const char *call)
{
    probed = allocation;
    probing_call = call;
    (void)*(const volatile uint8_t *)&span_of(allocation)->kind;
    probing_call = NULL;
    struct poisoned found;
    if (poisoned_is(allocation, &found)) {
        diagnose_begin();
        diagnose_poisoned(&(struct touch){TOUCH_CALL, call, allocation}, &found);
    }
}

static _Noreturn void diagnose_write(const struct poisoned *written)
{
    diagnose_begin();
    diagnose_poisoned(&(struct touch){TOUCH_PAST, "overwriting", NULL}, written);
}

static void poison(void *allocation, size_t size)
{
    struct poisoned written;
    if (!poisoned_add(allocation, size, &written))
        diagnose_write(&written);
}

static void look_for_writes(void)
{
    struct poisoned written;
    if (poisoned_find_written(&written))
        diagnose_write(&written);
}

static void on_process_exit(void)
{
    diagnose_await();
    if (poisoned_any())
        runner_run(look_for_writes);
}

void check_start(void)
{
    static const struct watcher watcher = {.arrived = on_arrival,
                                           .handed = probe,
                                           .takes = quarantine_add,
                                           .misused = diagnose_misuse,
                                           .unloading = unwind_note_unload,
                                           .locks = each_lock,
                                           .forked = fault_after_fork,
                                           .exit = on_process_exit};
    sweep_clients.takes = poison;
    origin_start();
    cell_set_rest(ENDED_SCOPES_REMEMBERED);
    quarantine_start();
    fault_start(claim, diagnose_fault);
    /* Other threads may be freeing, and what misses the fast path must not go straight to the heap.
     */
    watch_add(&watcher);
    watch.closely = true;
    alloc_follow_watchers();
    arena_close_fast_path();
}
