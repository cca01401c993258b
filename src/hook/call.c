/*
 * Built without vector registers, like the scope code that it calls: anything else goes through
 * arch_call_saving_vectors.
 *
 * An --around scope releases its survivors only when its call plainly returns. Whenever control may
 * have gone elsewhere, the scope ends early and keeps them, which is always safe.
 */
#include "hook/call.h"

#include <errno.h>
#include <pthread.h>

#include "base/say.h"
#include "profile/unwind.h"
#include "scope/scope.h"
#include "scope/stats.h"

enum {
    SLOT_PROBES = 64,
    LIFTED_MAX = 8
};

/* Any thread claims a slot, by its `hook`, and then fills in its `address`. */
struct return_slot return_slots[RETURN_SLOTS];

static THREAD_LOCAL struct {
    bool measured;
    bool erratic; /* a call was left in a way that we did not see */
    uintptr_t low, high;
} own_stack;

static bool is_trampoline(uintptr_t address)
{
    return address - (uintptr_t)arch_trampolines < sizeof arch_trampolines;
}

static const struct return_slot *slot_of(uintptr_t trampoline)
{
    return &return_slots[(trampoline - (uintptr_t)arch_trampolines) / TRAMPOLINE_SIZE];
}

static const void *trampoline_for(const struct hook *hook, uintptr_t return_address)
{
    size_t first = hash_bits(return_address ^ (uintptr_t)hook, RETURN_SLOTS_BITS);
    for (size_t i = first; i < first + SLOT_PROBES; i++) {
        struct return_slot *slot = &return_slots[i % RETURN_SLOTS];
        const struct hook *holder = slot->hook;
        if (!holder && atomic_compare_exchange_strong(&slot->hook, &holder, hook))
            slot->address = return_address;
        else if (holder != hook || slot->address != return_address)
            continue;
        return arch_trampolines[i % RETURN_SLOTS];
    }
    return NULL;
}

/* ---- The rare work, as ordinary code ---- */

static void say_line(void *line)
{
    say_aside("%s", (const char *)line);
}

#define SAY_ONCE(line) ONCE(arch_call_saving_vectors(say_line, (void *)(line)))

static void prepare_thread(void *unused)
{
    (void)unused;
    thread_prepare();
}

static void measure_stack(void *unused)
{
    (void)unused;
    int saved = errno;
    pthread_attr_t attributes;
    void *low;
    size_t size;
    own_stack.measured = true;
    if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
        if (pthread_attr_getstack(&attributes, &low, &size) == 0) {
            own_stack.low = (uintptr_t)low;
            own_stack.high = (uintptr_t)low + size;
        }
        pthread_attr_destroy(&attributes);
    }
    errno = saved;
}

static void start_scope(void *scope)
{
    scope_start(scope);
}

static void end_scope(void *scope)
{
    scope_end(scope);
}

static void reset_scope(void *scope)
{
    scope_reset(scope);
}

struct notice {
    const struct patch *patch;
    uintptr_t stack;
};

static void notify(void *data)
{
    const struct notice *notice = data;
    int saved = errno;
    notice->patch->hook->notify(notice->patch, notice->stack);
    errno = saved;
}

/* ---- Scopes ---- */

static bool needs_libc(const struct pool_scope *scope)
{
    return unlikely(process.observed || scope->pool.cleanups.newest || annotate_gap());
}

static bool on_own_stack(const void *address)
{
    if (unlikely(!own_stack.measured))
        arch_call_saving_vectors(measure_stack, NULL);
    return (uintptr_t)address >= own_stack.low && (uintptr_t)address < own_stack.high;
}

static struct pool_scope *new_scope(enum scope_kind kind, const struct hook *hook)
{
    if (unlikely(!thread.ready))
        arch_call_saving_vectors(prepare_thread, NULL);
    struct pool_scope *scope = thread.ready ? scope_new(kind, hook->name) : NULL;
    if (scope)
        scope->hook = hook;
    return scope;
}

static void begin(struct pool_scope *scope)
{
    if (needs_libc(scope))
        arch_call_saving_vectors(start_scope, scope);
    else
        scope_start(scope);
    store_relaxed(&scope->entered_on, &thread);
    scope_push(scope);
}

/* Scopes that the program began inside it are the program's to end, and stay. */
static void end(struct pool_scope *scope)
{
    scope_remove(scope);
    if (needs_libc(scope))
        arch_call_saving_vectors(end_scope, scope);
    else
        scope_end(scope);
}

static void end_keeping(struct pool_scope *scope)
{
    scope->keep = true;
    end(scope);
}

/* The innermost entered scope of that kind, and of that hook unless it is NULL. */
static struct pool_scope *find_scope(enum scope_kind kind, const struct hook *hook)
{
    struct pool_scope *scope = thread.current;
    while (scope && !(scope->kind == kind && (!hook || scope->hook == hook)))
        scope = scope->outer;
    return scope;
}

static void explain_keeping(void)
{
    SAY_ONCE("a hooked function runs in a coroutine, so its scopes keep their survivors");
}

static bool is_tail_call(const struct hook *hook, uintptr_t return_address)
{
    for (; is_trampoline(return_address); return_address = slot_of(return_address)->address)
        if (slot_of(return_address)->hook == hook)
            return true;
    return false;
}

/* Whether this call is inside the one that has the scope. If not, that one is over. */
static bool is_nested(struct pool_scope *scope, const uintptr_t *stack)
{
    if (stack < scope->return_slot || is_tail_call(scope->hook, *stack)) {
        if (!scope->keep && !on_own_stack(stack)) {
            scope->keep = true;
            explain_keeping();
        }
        return true;
    }
    own_stack.erratic = true;
    end_keeping(scope);
    return false;
}

static const void *enter_around(const struct hook *hook, uintptr_t *stack)
{
    struct pool_scope *scope = find_scope(SCOPE_AROUND, hook);
    if (unlikely(scope) && is_nested(scope, stack))
        return NULL;
    const void *trampoline = trampoline_for(hook, *stack);
    if (unlikely(!trampoline)) {
        SAY_ONCE("hooked functions have too many call sites: calls from further ones get no scope");
        return NULL;
    }
    if (unlikely(!(scope = new_scope(SCOPE_AROUND, hook))))
        return NULL;
    if (!scope->keep && (own_stack.erratic || !on_own_stack(stack))) {
        scope->keep = true;
        explain_keeping();
    }
    if (unlikely(process.observed))
        on_own_stack(stack); /* measures it, for unwind_past_trampolines */
    scope->return_slot = stack;
    scope->return_address = *stack;
    begin(scope);
    return trampoline;
}

/* Under keep, nobody can tell if small requests share a block, and it saves pinning one for each.
 */
static bool can_run_on(const struct pool_scope *scope)
{
    return !scope->pool.disposable && !scope->exposed && !process.options.stats &&
           scope->name == scope->next_name && scope->pool.chains[POOL_OWN].blocks <= 1 &&
           !load_relaxed(&scope->pool.large);
}

/*
 * A signal handler may make this call, in the middle of malloc's fast path. So the pool is left as
 * it is, and the next allocation renews it. Observed scopes have no such fast path.
 */
static void enter_each(const struct hook *hook)
{
    struct pool_scope *scope = find_scope(SCOPE_EACH, NULL);
    if (unlikely(!scope)) {
        if ((scope = new_scope(SCOPE_EACH, hook)))
            begin(scope);
        return;
    }
    scope->next_name = hook->name;
    if (scope->state != SCOPE_OPEN)
        return; /* one of its own cleanups is calling */
    if (needs_libc(scope)) {
        arch_call_saving_vectors(reset_scope, scope);
    } else if (!can_run_on(scope)) {
        scope->due = true;
        scope_refresh();
        if (process.options.stats)
            stats_note_begin();
    }
}

/* Ends the scopes of calls that do not enclose `target`, a stack pointer that is about to be taken.
 */
static void abandon_calls(uintptr_t stack, uintptr_t target)
{
    for (struct pool_scope *scope = thread.current; scope;) {
        bool left = scope->kind == SCOPE_AROUND &&
                    (target < stack || target > (uintptr_t)scope->return_slot);
        if (left && target == 0 && !scope->keep)
            explain_keeping();
        if (left)
            end_keeping(scope);
        scope = left ? thread.current : scope->outer;
    }
}

const void *call_enter(const struct patch *patch, uintptr_t *stack, uintptr_t first_argument)
{
    const struct hook *hook = patch->hook;
    bool from_us = module_our_code(*stack) && !is_trampoline(*stack);
    if (unlikely(thread.busy || thread.counting || from_us) && hook->kind != HOOK_NOTIFY)
        return NULL;
    const void *trampoline = NULL;
    thread_set_busy();
    if (likely(hook->kind == HOOK_AROUND))
        trampoline = enter_around(hook, stack);
    else if (hook->kind == HOOK_EACH)
        enter_each(hook);
    else if (hook->kind == HOOK_LONGJMP)
        abandon_calls((uintptr_t)stack, arch_jump_target((const void *)first_argument));
    else if (hook->kind == HOOK_SWITCH)
        abandon_calls((uintptr_t)stack, 0);
    else if (hook->kind == HOOK_LEAN)
        hook->notify(patch, (uintptr_t)stack);
    else
        arch_call_saving_vectors(notify, &(struct notice){patch, (uintptr_t)stack});
    thread_clear_busy();
    return trampoline;
}

/* There is no scope if the call's was ended early, or if the call has moved to another thread. */
void call_leave(const uintptr_t *stack)
{
    for (struct pool_scope *scope = thread.current; scope; scope = scope->outer) {
        if (scope->kind == SCOPE_AROUND && scope->return_slot == stack &&
            scope->return_address == *stack) {
            end(scope);
            return;
        }
    }
}

_Unwind_Reason_Code call_unwind(int version, _Unwind_Action actions, _Unwind_Exception_Class class,
                                struct _Unwind_Exception *exception,
                                struct _Unwind_Context *context)
{
    (void)version, (void)class, (void)exception, (void)context;
    struct pool_scope *scope = find_scope(SCOPE_AROUND, NULL);
    if (scope && actions & _UA_CLEANUP_PHASE)
        end_keeping(scope);
    return _URC_CONTINUE_UNWIND;
}

/* A trampoline would put libunwind on its slow path, so it is shown the real callers.
 */
static int unwind_past_trampolines(unwind_function *unwind, void **frames, int most)
{
    struct {
        uintptr_t *slot;
        uintptr_t trampoline;
    } lifted[LIFTED_MAX];
    size_t count = 0;
    for (struct pool_scope *scope = thread.current; scope && count < LIFTED_MAX;
         scope = scope->outer) {
        uintptr_t *slot = scope->return_slot;
        if (scope->kind == SCOPE_AROUND && (uintptr_t)slot > (uintptr_t)frames &&
            (uintptr_t)frames >= own_stack.low && (uintptr_t)slot < own_stack.high &&
            is_trampoline(*slot) && slot_of(*slot)->address == scope->return_address) {
            lifted[count].slot = slot;
            lifted[count++].trampoline = *slot;
            *slot = scope->return_address;
        }
    }
    int depth = unwind(frames, most);
    while (count-- > 0)
        *lifted[count].slot = lifted[count].trampoline;
    return depth;
}

void calls_start(void)
{
    if (!scope_keeps_by_default(SCOPE_AROUND) || process.observed)
        measure_stack(NULL);
    if (process.observed)
        unwind_through(unwind_past_trampolines);
}
