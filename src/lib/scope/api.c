/* The public functions for a scope's life. They check their caller, and leave the work to scope.c.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "scope/mode.h"
#include "sys/say.h"

#define BLOCK_SIZE_MIN ((size_t)256)
#define BLOCK_SIZE_MAX ((size_t)1 << 30)
#define BLOCK_SIZE_STEP ((size_t)4096)

/* Under --check this stops the program. Otherwise the call is ignored, and that is said once. */
#define MISUSE(what, scope)         \
    do {                            \
        static atomic_bool said;    \
        misuse(what, scope, &said); \
    } while (0)

static COLD void misuse(const char *what, const pool_scope *scope, atomic_bool *said)
{
    if (atomic_exchange(said, true))
        return;
    say("%s%s%s%s%s", what, scope ? " (scope \"" : "", scope ? scope->name : "", scope ? "\")" : "",
        process.options.check ? "" : "; the call is ignored");
    WATCH(misused, );
}

static COLD bool reject(const pool_scope_options *options, const char *field, size_t value,
                        const char *allowed)
{
    say("cannot create scope \"%s\": %s is %zu, but must be %s", options->name ? options->name : "",
        field, value, allowed);
    errno = EINVAL;
    return false;
}

static bool options_are_valid(const pool_scope_options *options)
{
    if (options->block_size &&
        (options->block_size < BLOCK_SIZE_MIN || options->block_size > BLOCK_SIZE_MAX))
        return reject(options, "block_size", options->block_size, "from 256 bytes to 1 GiB");
    if ((unsigned)options->policy > POOL_SCOPE_COLLECT)
        return reject(options, "policy", (unsigned)options->policy,
                      "POOL_SCOPE_RELEASE, POOL_SCOPE_KEEP or POOL_SCOPE_COLLECT");
    size_t reserved = 0;
    for (size_t i = 0; i < LENGTH(options->reserved); i++)
        reserved |= options->reserved[i];
    return !reserved || reject(options, "a reserved option", reserved,
                               "zero: the program may need a newer library");
}

ALWAYS_INLINE void push(pool_scope *scope)
{
    mode_set_busy();
    mode_push(scope);
    mode_clear_busy();
}

ALWAYS_INLINE void pull(pool_scope *scope)
{
    mode_set_busy();
    mode_remove(scope);
    mode_clear_busy();
}

ALWAYS_INLINE pool_scope *create(const char *name)
{
    thread_ensure();
    pool_scope *scope = scope_new(SCOPE_API, "(unnamed)");
    if (unlikely(!scope)) {
        errno = ENOMEM;
        return NULL;
    }
    if (name) {
        size_t length = strnlen(name, POOL_SCOPE_NAME_MAX + 1);
        scope->name_cut = length > POOL_SCOPE_NAME_MAX;
        length -= scope->name_cut;
        scope->name = memcpy(scope->space, name, length);
        scope->space[length] = '\0';
        scope->name_room = (uint16_t)align_up(length + 1, ALLOCATION_ALIGNMENT);
    }
    scope->exceptions = *thread.exceptions;
    return scope;
}

pool_scope *pool_scope_create(const pool_scope_options *options)
{
    if (options && !options_are_valid(options))
        return NULL;
    pool_scope *scope = create(options ? options->name : NULL);
    if (!scope)
        return NULL;
    if (options) {
        if (options->policy)
            scope_set_policy(scope, options->policy);
        if (options->block_size)
            scope->pool.block_size =
                min_size(align_up(options->block_size, BLOCK_SIZE_STEP), UNIT_SIZE);
        scope->pool.limit = options->limit;
    }
    scope_start(scope);
    return scope;
}

pool_scope *pool_scope_begin(const char *name)
{
    pool_scope *scope = create(name);
    if (!scope)
        return NULL;
    scope_start(scope);
    store_relaxed(&scope->entered_on, &thread);
    push(scope);
    return scope;
}

void pool_scope_enter(pool_scope *scope)
{
    if (!scope)
        return;
    thread_ensure();
    struct thread *holder = NULL;
    if (scope->state == SCOPE_ENDED) {
        MISUSE("a scope was entered after its end", scope);
    } else if (atomic_compare_exchange_strong(&scope->entered_on, &holder, &thread)) {
        scope->exceptions = *thread.exceptions;
        push(scope);
    } else if (holder == &thread) {
        MISUSE("a scope was entered twice on one thread", scope);
    } else {
        MISUSE("a scope was entered on two threads at once", scope);
    }
}

void pool_scope_leave(pool_scope *scope)
{
    if (!scope)
        return;
    if (scope->entered_on == &thread) {
        pull(scope);
    } else {
        MISUSE("unbalanced pool_scope_leave: the scope is not entered on this thread", scope);
    }
}

/* The exception and its message were allocated in the scope, and the program still needs them. */
static bool exception_is_leaving(const pool_scope *scope)
{
    const struct exceptions *now = thread.exceptions;
    return now && (now->in_flight > scope->exceptions.in_flight ||
                   (now->handled && now->handled != scope->exceptions.handled));
}

static COLD void explain_refusal(const pool_scope *scope)
{
    if (scope->state != SCOPE_OPEN) {
        MISUSE("a scope was ended twice, or reset after its end", scope);
    } else if (scope->kind != SCOPE_API) {
        MISUSE("the program ended or reset a scope that belongs to a hook", scope);
    } else {
        MISUSE("a scope was ended or reset while entered on another thread", scope);
    }
}

/* Whether this thread may end or reset the scope. If so, no scope is left inside it. */
ALWAYS_INLINE bool take_hold(pool_scope *scope, bool keep)
{
    if (!scope)
        return false;
    const struct thread *holder = scope->entered_on;
    if (unlikely(scope->state != SCOPE_OPEN || scope->kind != SCOPE_API ||
                 (holder && holder != &thread))) {
        explain_refusal(scope);
        return false;
    }
    keep |= exception_is_leaving(scope);
    scope->keep |= keep;
    if (unlikely(holder && mode.current != scope)) {
        for (pool_scope *inner = mode.current; inner != scope; inner = inner->outer)
            inner->keep |= keep;
        scope_end_entered_above(scope);
    }
    return true;
}

ALWAYS_INLINE void end(pool_scope *scope, bool keep)
{
    if (!take_hold(scope, keep))
        return;
    if (mode.current == scope)
        pull(scope);
    scope_end(scope);
}

void pool_scope_end(pool_scope *scope)
{
    end(scope, false);
}

void pool_scope_end_keeping(pool_scope *scope)
{
    end(scope, true);
}

void pool_scope_reset(pool_scope *scope)
{
    if (!take_hold(scope, false))
        return;
    scope_reset(scope);
    scope->keep = !scope->pool.disposable;
}

static void change_pause(int change)
{
    mode_set_busy();
    mode_pause(change);
    mode_clear_busy();
}

void pool_scope_pause(void)
{
    change_pause(1);
}

void pool_scope_resume(void)
{
    if (mode.paused) {
        change_pause(-1);
    } else {
        MISUSE("unbalanced pool_scope_resume: this thread is not paused", NULL);
    }
}

pool_scope *pool_scope_current(void)
{
    pool_scope *scope = mode.current;
    if (!scope || scope->kind == SCOPE_AUTO)
        return NULL;
    if (scope->due && !mode.busy)
        scope_reset(scope);
    scope->exposed = true;
    return scope;
}

const char *pool_scope_name(const pool_scope *scope)
{
    if (!scope)
        errno = EINVAL;
    return scope ? scope->name : NULL;
}

int pool_scope_get_stats(pool_scope *scope, pool_scope_stats *stats)
{
    if (!scope || !stats) {
        errno = EINVAL;
        return -1;
    }
    struct pool_totals totals;
    mode_set_busy();
    pool_count(&scope->pool, &totals);
    mode_clear_busy();
    *stats = (pool_scope_stats){.pooled = pool_served(&scope->pool),
                                .bypassed = scope_bypassed(scope),
                                .lasting = scope->lasting,
                                .live_bytes = totals.live_bytes,
                                .held_bytes = totals.held_bytes,
                                .blocks = totals.blocks,
                                .large = totals.large};
    for (const struct cleanup *entry = scope->pool.cleanups.newest; entry; entry = entry->next)
        stats->cleanups++;
    return 0;
}

void *pool_scope_export(const void *data, size_t size)
{
    if (!data) {
        errno = EINVAL;
        return NULL;
    }
    /* The program's malloc, whichever that is, since its free will get the copy. */
    change_pause(1);
    void *(*volatile allocate)(size_t) = malloc;
    void *copy = allocate(size);
    change_pause(-1);
    return copy ? memcpy(copy, data, size) : NULL;
}

static void (*log_function)(const char *, void *);
static void *log_data;

static void log_paused(const char *line)
{
    change_pause(1);
    log_function(line, log_data);
    change_pause(-1);
}

void pool_scope_set_log(void (*log)(const char *message, void *data), void *data)
{
    log_function = log;
    log_data = data;
    say_to(log ? log_paused : NULL);
}
