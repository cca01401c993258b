#include "profile/profile.h"

#include <errno.h>

#include "profile/events.h"
#include "profile/file/file.h"
#include "profile/file/privilege_drop.h"
#include "profile/file/store.h"
#include "profile/file/tables.h"
#include "profile/leaks/leak.h"
#include "profile/memory/mapping.h"
#include "profile/memory/resident.h"
#include "profile/pause.h"
#include "profile/records/label_table.h"
#include "profile/records/recorder.h"
#include "profile/reentry.h"
#include "profile/request/label.h"
#include "profile/request/request.h"
#include "profile/request/runaway.h"
#include "profile/sampler.h"
#include "profile/serving/sums.h"
#include "profile/stack_cache.h"
#include "route/alloc.h"
#include "tap/boundary.h"
#include "unwind/unwind.h"

_Static_assert(sizeof(struct request) <= CELL_ROOM, "a request fits a cell");
_Static_assert((int)ROUTE_HEAP == PROFILE_ROUTE_HEAP && (int)METER_SIZES == PROFILE_SIZE_BUCKETS,
               "the file numbers these as the library does");

/* ---- The process ---- */

static void forget_request(void *request)
{
    request_after_fork(request);
}

static void start_afresh(void)
{
    recorder_after_fork();
    handler_after_fork();
    stack_after_fork();
    label_table_after_fork();
    resident_after_fork();
    sums_after_fork();
    open_after_fork();
    trace_after_fork();
    stack_cache_after_fork();
    sampler_reseed();
    cell_each(CELL_REQUEST, forget_request);
}

static void drop_request_locks(void *request)
{
    request_locks(request, lock_drop);
}

static void after_fork(void)
{
    pause_after_fork();
    privilege_drop_after_fork();
    if (mode.busy == 1) {
        reentry_stale = false;
        start_afresh();
        return;
    }
    /* The interrupted code must not wait for a thread that the child does not have. */
    recorder_unlock();
    trace_locks(lock_drop);
    handler_locks(lock_drop);
    open_locks(lock_drop);
    resident_locks(lock_drop);
    stack_cache_locks(lock_drop);
    cell_each(CELL_REQUEST, drop_request_locks);
    store_make_private();
    reentry_defer(start_afresh);
}

static void abandon_request(void *cell)
{
    struct pool_scope *scope = cell;
    lock_take(pool_lock(&scope->pool));
    if (scope->meter)
        request_abandon(request_of(scope), scope_bypassed(scope));
    lock_drop(pool_lock(&scope->pool));
}

static void finish(void)
{
    cell_each(CELL_SCOPE, abandon_request);
    open_withdraw_parked();
    resident_finish();
    handler_note_all();
}

static void on_process_exit(void)
{
    if (mode.busy == 1 && reentry_enter()) {
        finish();
        reentry_leave();
    } else {
        store_set_flag(PROFILE_INTERRUPTED);
    }
    recorder_finish();
}

static void on_stopping(void)
{
    mapping_is_on = false;
    runaway_stop();
    pause_stop();
}

static void on_stopped(void)
{
    on_stopping();
    if (store_header())
        finish();
    recorder_finish();
    recorder_stop();
    start_afresh();
    tables_unmap_all();
    alloc_route.frees_matter = false;
    alloc_follow_watchers();
}

static void on_unloading(const void *freed)
{
    unwind_note_unload(freed);
    stack_note_unload();
    stack_cache_forget();
}

/* ---- Scopes ---- */

static void set_request(struct pool_scope *scope, struct request *request)
{
    lock_take(pool_lock(&scope->pool));
    scope->meter = request ? &request->meter : NULL;
    lock_drop(pool_lock(&scope->pool));
}

static void on_begin(struct pool_scope *scope)
{
    if (!reentry_enter()) {
        scope->meter = NULL;
        return;
    }
    pause_notice_scope(scope);
    struct request *request =
        pause_stops_requests() ? NULL : cell_take(&thread.spares, CELL_REQUEST);
    if (request) {
        resident_begin(scope->kind != SCOPE_AUTO || scope->name == boundary_request);
        request_begin(request, scope->name, scope->name_cut);
        if (pause_is_on())
            request_discard(request);
        label_begin(request, scope);
    }
    set_request(scope, request);
    reentry_leave();
}

static void on_end(struct pool_scope *scope)
{
    struct request *request = request_of(scope);
    if (!request)
        return;
    if (!reentry_enter()) {
        scope->meter = NULL;
        return;
    }
    int saved = errno;
    set_request(scope, NULL);
    /* An --each scope may have been waiting for its request since before the switch. */
    if (pause_is_on())
        request_discard(request);
    request_end(request, !scope->keep, scope_bypassed(scope));
    cell_put(&thread.spares, CELL_REQUEST, request, thread.ready);
    errno = saved;
    reentry_leave();
}

void profile_start(const struct options *options)
{
    static const struct watcher watcher = {.tick = pause_notice_scope,
                                           .woken = pause_notice,
                                           .begin = on_begin,
                                           .end = on_end,
                                           .arrived = events_arrived,
                                           .leaving = events_leaving,
                                           .left = events_left,
                                           .unloading = on_unloading,
                                           .stopping = on_stopping,
                                           .stopped = on_stopped,
                                           .forked = after_fork,
                                           .exit = on_process_exit};
    bool has_file = options->profile[0];
    sampler_mean = options->check                ? 0
                   : options->sample || has_file ? options->sample
                                                 : runaway_sample(options);
    const struct profile_header *header = recorder_start(options);
    if (!header) {
        recorder_stop();
        return;
    }
    if (!file_is_first())
        sampler_reseed();
    /* While the recorder was stopped, it did not hear of modules that were unloaded. */
    unwind_note_unload(NULL);
    if (has_file)
        privilege_drop_start();
    label_start(options);
    watch_add(&watcher);
    runaway_start(options);
    leak_start(options);
    mapping_is_on = has_file;
    pause_start(header);
}
