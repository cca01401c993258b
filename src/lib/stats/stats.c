#include "stats/stats.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "common/format/stats.h"
#include "common/path.h"
#include "intercept/exits.h"
#include "intercept/intercept.h"
#include "module/module.h"
#include "scope/scope.h"
#include "sys/say.h"

enum {
    PRINTING_STACK_BYTES = 4096
};

/* Any thread adds to these. A pool that goes on to serve another request is not yet `emptied`. */
static _Atomic size_t emptied[TOTALS_OF_SCOPE], shared[TOTALS_OF_SCOPE], survivors;
struct scan_totals scan_totals;

/* What this thread has added to `shared`, and for which scope. */
static THREAD_LOCAL struct {
    const struct pool_scope *scope;
    size_t counts[TOTALS_OF_SCOPE];
} told;

/* What is not this process's to print: its parent's work, or its own before an exec that failed. */
static size_t earlier[TOTALS];

static atomic_bool printed, finished;
static struct stats_file *stats_file;
static struct stats_entry *_Atomic entry;

/* ---- Counting, which a hook may do ---- */

ALWAYS_INLINE size_t count_in(const struct pool_scope *scope, enum total total)
{
    return total == TOTAL_SCOPES     ? scope->requests
           : total == TOTAL_POOLED   ? pool_served(&scope->pool)
           : total == TOTAL_BYPASSED ? scope_bypassed(scope)
                                     : scope->lasting;
}

ALWAYS_INLINE size_t count_so_far(enum total total)
{
    return total < TOTALS_OF_SCOPE          ? emptied[total]
           : total == TOTAL_SURVIVORS       ? survivors
           : total == TOTAL_LEARNT          ? sites_learnt
           : total == TOTAL_SCANS           ? scan_totals.scans
           : total == TOTAL_COLLECTED       ? scan_totals.collected
           : total == TOTAL_COLLECTED_BYTES ? scan_totals.collected_bytes
                                            : scan_totals.microseconds;
}

ALWAYS_INLINE void add(_Atomic size_t *total, size_t amount)
{
    if (amount != 0)
        *total += amount;
}

/* An --each scope is shared by the call that begins its next request. */
static void note_sharing(const struct pool_scope *scope)
{
    bool ends = scope->state == SCOPE_EMPTYING;
    if (ends && told.scope != scope)
        return;
    for (enum total total = 0; total < TOTALS_OF_SCOPE; total++) {
        size_t count =
            ends ? 0
                 : count_in(scope, total) + (total == TOTAL_SCOPES && scope->kind == SCOPE_EACH);
        add(&shared[total], count - told.counts[total]);
        told.counts[total] = count;
    }
    told.scope = ends ? NULL : scope;
}

static void copy_to_file(struct stats_entry *copy)
{
    for (enum total total = 0; total < TOTALS; total++) {
        size_t count = count_so_far(total) + (total < TOTALS_OF_SCOPE ? shared[total] : 0);
        store_relaxed(&copy->totals[total], count - min_size(count, earlier[total]));
    }
    if (!load_relaxed(&stats_file->any_scope))
        stats_file->any_scope = true;
}

static void on_request_end(struct pool_scope *scope)
{
    add(&survivors, pool_count_survivors(&scope->pool));
    for (enum total total = 0; scope->state == SCOPE_EMPTYING && total < TOTALS_OF_SCOPE; total++)
        add(&emptied[total], count_in(scope, total));
    struct stats_entry *copy = entry;
    if (copy) {
        note_sharing(scope);
        copy_to_file(copy);
    }
}

/* ---- The command's copy ---- */

static void take_entry(void)
{
    entry = NULL;
    if (!stats_file)
        return;
    pid_t owner = getpid();
    struct stats_entry *end = stats_file->entries + STATS_ENTRIES;
    struct stats_entry *found = stats_file->entries;
    while (found < end && !(found->pid == owner && found->state >= STATS_REPLACED))
        found++;
    for (struct stats_entry *next = stats_file->entries; found == end && next < end; next++)
        if (!next->pid && atomic_compare_exchange_strong(&next->pid, &(int){0}, owner))
            found = next;
    if (found == end) {
        stats_file->full = true;
        return;
    }
    found->state = STATS_RUNNING;
    for (enum total total = 0; total < TOTALS; total++)
        found->totals[total] = 0;
    entry = found;
}

void stats_withdraw(void)
{
    struct stats_entry *taken = atomic_exchange(&entry, NULL);
    if (taken)
        taken->pid = 0;
}

/* ---- Printing ---- */

static THREAD_LOCAL size_t *sums;

static void add_if_open(void *cell)
{
    const struct pool_scope *scope = cell;
    for (enum total total = 0; scope->state != SCOPE_ENDED && total < TOTALS_OF_SCOPE; total++)
        sums[total] += count_in(scope, total);
}

/* Gives what has been counted since the last call. */
static void take_totals(size_t totals[TOTALS])
{
    for (enum total total = 0; total < TOTALS; total++)
        totals[total] = count_so_far(total);
    sums = totals;
    cell_each(CELL_SCOPE, add_if_open);
    sums = NULL;
    for (enum total total = 0; total < TOTALS; total++) {
        totals[total] -= min_size(totals[total], earlier[total]);
        earlier[total] += totals[total];
    }
}

/* A crash handler may leave by _exit on a signal stack that is nearly full. */
static bool has_stack_to_print(void)
{
    stack_t stack;
    return sigaltstack(NULL, &stack) != 0 || !(stack.ss_flags & SS_ONSTACK) ||
           stack_position() - (uintptr_t)stack.ss_sp >= PRINTING_STACK_BYTES;
}

/* If they cannot be printed, the entry is left with the totals for the command. */
static void deliver(const size_t totals[TOTALS])
{
    if (stats_file && totals[TOTAL_SCOPES] > 0)
        stats_file->any_scope = true;
    if (has_stack_to_print() && say_aside_is_heard()) {
        say_aside(TOTALS_LINE(totals, getpid()));
        return;
    }
    struct stats_entry *left = atomic_exchange(&entry, NULL);
    if (!left)
        return;
    for (enum total total = 0; total < TOTALS; total++)
        left->totals[total] = totals[total];
    left->state = STATS_UNHEARD;
}

/* A wrapper script, or a child with nothing to tell, would only bury the line that matters. */
static bool is_a_wrapper(bool abrupt)
{
    if (stats_file)
        return stats_file->any_scope;
    bool hooks = process.options.around.count || process.options.each.count;
    return (hooks || abrupt) && process_had_children();
}

static void print_so_far(bool abrupt)
{
    size_t totals[TOTALS];
    bool again = atomic_exchange(&printed, true);
    take_totals(totals);
    if (totals[TOTAL_SCOPES] > 0 || (!again && process_is_first() && !is_a_wrapper(abrupt)))
        deliver(totals);
}

static void finish(bool abrupt)
{
    if (atomic_exchange(&finished, true))
        return;
    print_so_far(abrupt);
    if (process_is_owner())
        stats_withdraw();
}

static void on_process_exit(void)
{
    finish(false);
}

static void on_abrupt_exit(void)
{
    if (process_is_owner())
        finish(true);
}

static void before_exec(const struct successor *successor)
{
    size_t totals[TOTALS];
    if (!successor->replaces || !process_is_owner() || finished)
        return;
    take_totals(totals);
    if (totals[TOTAL_SCOPES] > 0)
        deliver(totals);
    struct stats_entry *left = entry;
    if (left && process_is_first()) {
        struct text name = text_in(left->program, sizeof left->program);
        text_add(&name, path_base(successor->program));
        left->state = successor->stripped ? STATS_STRIPPED : STATS_REPLACED;
    } else {
        stats_withdraw();
    }
}

static void after_failed_exec(const struct successor *successor)
{
    if (successor->replaces && process_is_owner() && !finished)
        take_entry();
}

static void after_fork(void)
{
    size_t parents[TOTALS];
    take_totals(parents);
    process_claim();
    printed = finished = false;
    take_entry();
}

/*
 * GNU tools close standard error in an exit handler, which runs before our destructor. A server
 * may close it long before its end, and the rest of its totals then go by the stats file.
 */
RELAY(int, fclose, (FILE * stream))
{
    if (stream == stderr && !finished)
        print_so_far(false);
    return NEXT(fclose)(stream);
}

static bool is_go_program(void)
{
    struct definition bridge = module_find("crosscall2", MODULE_FIRST);
    return bridge.address && !bridge.module_name[0];
}

void stats_start(void)
{
    static const struct watcher watcher = {
        .tick = on_request_end, .forked = after_fork, .exit = on_process_exit};
    static struct exit_listener listener = {
        .starting = before_exec, .failed = after_failed_exec, .ending = on_abrupt_exit};
    process_claim();
    process_settle_first();
    if (process.options.stats_file[0])
        stats_file = path_map_shared(process.options.stats_file, sizeof *stats_file);
    take_entry();
    if (!stats_file && is_go_program())
        say("a Go program leaves without running exit handlers, so its totals will not be printed: "
            "use `poolscope run --stats`");
    intercept_start(INTERCEPT_STATS);
    exits_listen(&listener);
    watch_add(&watcher);
    watch.ticks = true;
}
