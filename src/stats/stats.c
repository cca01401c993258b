#include "stats/stats.h"

#include <stdio.h>
#include <unistd.h>

#include "elf/module.h"
#include "elf/rebind.h"
#include "scope/scope.h"
#include "sys/say.h"

static _Atomic size_t scopes, pooled, bypassed, lasting, survivors;
struct scan_totals scan_totals;
static atomic_bool printed;

static void add_counts(const struct pool_scope *scope)
{
    scopes += scope->requests;
    pooled += scope->pool.served;
    bypassed += scope_bypassed(scope);
    lasting += scope->lasting;
}

/* A pool that goes on to serve another request is counted when it is emptied. */
static void on_request_end(struct pool_scope *scope)
{
    survivors += pool_count_survivors(&scope->pool);
    if (scope->state == SCOPE_EMPTYING)
        add_counts(scope);
}

static void add_if_open(void *cell)
{
    const struct pool_scope *scope = cell;
    if (scope->state != SCOPE_ENDED)
        add_counts(scope);
}

/* A child counts only what it does itself. */
static void after_fork(void)
{
    /* Below zero by what the inherited scopes have counted so far, which is the parent's. */
    scopes = pooled = bypassed = lasting = survivors = sites_learnt = 0;
    scan_totals.scans = scan_totals.collected = scan_totals.collected_bytes = 0;
    cell_each(CELL_SCOPE, add_if_open);
    scopes = -scopes;
    pooled = -pooled;
    bypassed = -bypassed;
    lasting = -lasting;
    printed = false;
}

/* A wrapper script, or a child with nothing to tell, would only bury the line that matters. */
static bool worth_printing(void)
{
    bool hooks = process.options.around.count || process.options.each.count;
    return scopes > 0 || (process_is_first() && !(hooks && process_had_children()));
}

static void print(void)
{
    if (atomic_exchange(&printed, true))
        return;
    cell_each(CELL_SCOPE, add_if_open);
    if (worth_printing())
        say_aside("scopes=%zu pooled=%zu bypassed=%zu survivors=%zu learnt=%zu pid=%d lasting=%zu "
                  "scans=%zu collected=%zu collected_bytes=%zu",
                  scopes, pooled, bypassed, survivors, sites_learnt, (int)getpid(), lasting,
                  scan_totals.scans, scan_totals.collected, scan_totals.collected_bytes);
}

static int (*next_fclose)(FILE *);

/* GNU tools close standard error in an exit handler, which runs before our destructor. */
static int print_then_fclose(FILE *stream)
{
    if (stream == stderr)
        print();
    return next_fclose(stream);
}

void stats_start(void)
{
    const struct rebinding closer = {"fclose", (void *)print_then_fclose, (void **)&next_fclose};
    static const struct watcher watcher = {
        .tick = on_request_end, .forked = after_fork, .exit = print};
    rebind_exports(module_libc(), &closer, 1);
    watch_add(&watcher);
    watch.ticks = true;
}
