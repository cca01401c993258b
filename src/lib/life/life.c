#include "life/life.h"

#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "check/check.h"
#include "collect/collect.h"
#include "common/sys/clock.h"
#include "module/module.h"
#include "profile/profile.h"
#include "route/alloc.h"
#include "scan/intercept.h"
#include "scan/seccomp.h"
#include "scan/visit/visit.h"
#include "scope/auto.h"
#include "stats/stats.h"
#include "supervised/supervised.h"
#include "sys/say.h"
#include "tap/boundary.h"
#include "tap/tls.h"
#include "unwind/cfi.h"

static void complain(const char *message)
{
    say("%s", message);
}

static bool options_ask_for_work(const struct options *options)
{
    return options->around.count || options->each.count || options->automatic || options->stats ||
           options->check || options_follow_requests(options) ||
           options->policy == POOL_SCOPE_COLLECT || options->suggest[0];
}

static void start_unwinder(void)
{
    cfi_start();
    if (cfi_is_loaded())
        return;
    process_settle_first();
    if (process_is_first())
        say("stacks have one frame each, since %s", cfi_trouble);
}

/* If nothing counts requests or scans after them, nobody could tell where they begin. */
static void switch_auto(bool on)
{
    const struct options *options = &process.options;
    on &= !process.foreign_malloc;
    if (on && (options->stats || options_follow_requests(options) ||
               options->policy == POOL_SCOPE_COLLECT))
        boundary_start(TAP_COUNTS, options_have_limit(options));
    auto_state.is_on = on;
    alloc_follow_watchers();
}

static void refuse_auto_with_release(struct options *options)
{
    if (!options->automatic || options->policy != POOL_SCOPE_RELEASE)
        return;
    options->automatic = false;
    say("ignoring POOLSCOPE_AUTO: " OPTION_AUTO_REFUSAL);
}

static void join_supervisor(const char *address)
{
    static const struct watcher watcher = {.forked = supervised_after_fork};
    if (!supervised_start(&(struct supervised_setup){address, seccomp_may_be_added, visit_entry}))
        return;
    watch_add(&watcher);
    scan_intercept_start(); /* which sees a filter being added */
}

/* What the process started with. The list points into process.options. */
static pool_scope_policy first_policy;
static struct option_list first_skip;

/* --check closes the fast path for good, so it cannot be taken back. */
static bool ever_checked;

bool life_is_at_work(void)
{
    return options_ask_for_work(&process.options);
}

void life_start_work(void)
{
    struct options *options = &process.options;
    options->check = ever_checked |= options->check;
    if (options->skip.count || options_ask_for_work(options))
        module_path("");
    if (options->check || options_follow_requests(options) || options->suggest[0])
        start_unwinder();
    if (options->supervisor[0])
        join_supervisor(options->supervisor);
    if (options->stats)
        ONCE(stats_start());
    collect_start();
    if (options->policy == POOL_SCOPE_COLLECT)
        watch.ticks = true;
    if (options->check) {
        process_settle_first();
        ONCE(check_start());
    }
    if (options_follow_requests(options))
        profile_start(options);
    site_skip(&options->skip);
    switch_auto(options->automatic);
}

void life_begin_stopping(void)
{
    switch_auto(false);
    WATCH(stopping, );
}

void life_finish_stopping(void)
{
    WATCH(stopped, );
    /* The program's own scopes get the default that they had, less its scans, and their --skip. */
    memset(&process.options, 0, sizeof process.options);
    process.options.skip = first_skip;
    process.options.check = ever_checked;
    process.options.policy = first_policy == POOL_SCOPE_COLLECT ? POOL_SCOPE_KEEP : first_policy;
    site_forget_all();
    alloc_follow_watchers();
}

static void start(void)
{
    int saved = errno;
    struct options *options = &process.options;
    mode_set_busy();
    heap_ensure();
    say_start();
    thread_start();
    module_find_loader();
    /* Whoever runs a privileged program must not be able to patch it, or make it write files. */
    if (!getauxval(AT_SECURE))
        options_read(options, environ, complain);
    refuse_auto_with_release(options);
    process.foreign_malloc = heap_foreign_malloc();
    process.foreign_reason = heap_foreign_reason();
    if (options_ask_for_work(options))
        process_explain_foreign_malloc();
    first_policy = options->policy;
    if (options->skip.count)
        first_skip = options->skip;
    life_start_work();
    mode_clear_busy();
    errno = saved;
}

void process_start(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start);
}

void life_exit(void)
{
    int saved = errno;
    mode_set_busy();
    if (mode.busy == 1)
        boundary_exit();
    WATCH(exit, );
    mode_clear_busy();
    errno = saved;
}

/* In the order in which they nest. The recorder's are not here: a child starts it afresh. */
static void for_each_lock(lock_action *action)
{
    WATCH(locks, action);
    cfi_locks(action);
    pool_locks(action);
    action(&exchanges_lock);
    slab_set_locks(action);
    cache_locks(action);
    cell_locks(action);
    arena_locks(action);
}

/*
 * fork goes on to lock stdio's list, whose holder may be waiting for a thread that is in our
 * realloc. So that lock comes first. It is recursive, and glibc resets it in the child of a
 * threaded process.
 */
void stdio_list_lock(void) __asm__("_IO_list_lock");
void stdio_list_unlock(void) __asm__("_IO_list_unlock");

enum {
    LOCK_TRIES = 200,
    LOCKS_LEFT_MAX = 16
};

/* Those that this fork could not take. Under stdio's lock. */
static struct lock *left[LOCKS_LEFT_MAX];
static size_t left_count;

/*
 * For a fork from a signal handler that has interrupted our code. That code may hold the lock, or
 * one that its holder needs, and will drop it in both processes once the handler returns.
 */
static void take_or_leave(struct lock *lock)
{
    struct timespec pause = clock_span(50 * MICROSECOND);
    for (int tries = 0; !lock_try(lock); tries++) {
        if (tries >= LOCK_TRIES && left_count < LOCKS_LEFT_MAX) {
            left[left_count++] = lock;
            return;
        }
        KERNEL(nanosleep, &pause, NULL);
    }
}

static void drop_if_taken(struct lock *lock)
{
    for (size_t i = 0; i < left_count; i++)
        if (left[i] == lock)
            return;
    lock_drop(lock);
}

atomic_bool life_fork_is_patched;

/* Who has taken the locks for this thread's fork. */
static THREAD_LOCAL enum fork_party locked_by;

void life_lock_for_fork(enum fork_party party, void (*lock_stdio)(void))
{
    if (locked_by) {
        lock_stdio();
        return;
    }
    locked_by = party;
    mode_set_busy();
    if (!__libc_single_threaded || party == FORK_PATCHES)
        lock_stdio();
    left_count = 0;
    for_each_lock(mode.busy > 1 ? take_or_leave : lock_take);
}

bool life_unlock_after_fork(enum fork_party party, bool in_child)
{
    if (locked_by != party)
        return false;
    int saved = errno;
    for_each_lock(drop_if_taken);
    if (in_child) {
        tls_after_fork();
        boundary_after_fork();
        WATCH(forked, );
    }
    locked_by = FORK_NOBODY;
    mode_clear_busy();
    errno = saved;
    return true;
}

void life_before_fork(void)
{
    if (__libc_single_threaded || !life_fork_is_patched)
        life_lock_for_fork(FORK_HANDLERS, stdio_list_lock);
}

void life_after_fork_in_parent(void)
{
    if (life_unlock_after_fork(FORK_HANDLERS, false) && !__libc_single_threaded)
        stdio_list_unlock();
}

void life_after_fork_in_child(void)
{
    life_unlock_after_fork(FORK_HANDLERS, true);
}
