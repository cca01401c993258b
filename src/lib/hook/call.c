/*
 * Built without vector registers, like the scope code that it calls: anything else goes through
 * call_saving_vectors. All of it runs with the thread busy.
 *
 * An --around scope releases its survivors only when its call plainly returns. Whenever control may
 * have gone elsewhere, the scope ends early and keeps them, which is always safe.
 */
#include "hook/call.h"

#include <errno.h>

#include "hook/stack.h"
#include "hook/trampoline.h"
#include "intercept/intercept.h"
#include "profile/request/label.h"
#include "scope/mode.h"
#include "sys/say.h"

struct return_slot return_slots[RETURN_SLOTS];

/* An --around scope that is open, and waits for this thread's next call. */
static THREAD_LOCAL struct pool_scope *parked;

/* ---- The rare work, as ordinary code ---- */

static void say_line(void *line)
{
    say_aside("%s", (const char *)line);
}

#define SAY_ONCE(line) ONCE(call_saving_vectors(say_line, (void *)(line)))

static void prepare_thread(void *unused)
{
    (void)unused;
    thread_prepare();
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

struct labelling {
    const char *text;
    uintptr_t stack;
};

static void label(void *data)
{
    const struct labelling *call = data;
    int saved = errno;
    label_from_call(call->text, call->stack);
    errno = saved;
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
    return unlikely(scope->watched || scope->pool.cleanups.newest || annotate_gap());
}

static NOINLINE struct pool_scope *create(enum scope_kind kind, const struct hook *hook)
{
    if (unlikely(!thread.ready))
        call_saving_vectors(prepare_thread, NULL);
    struct pool_scope *scope = thread.ready ? scope_new(kind, hook->name) : NULL;
    if (!scope)
        return NULL;
    if (kind == SCOPE_AROUND && thread.lost_a_call && !scope->keep) {
        scope->keep = true;
        SAY_ONCE("a hooked function runs in a coroutine, so its scopes keep their survivors");
    }
    if (needs_libc(scope))
        call_saving_vectors(start_scope, scope);
    else
        scope_start(scope);
    return scope;
}

ALWAYS_INLINE void enter(struct pool_scope *scope, const struct hook *hook)
{
    scope->hook = hook;
    store_relaxed(&scope->entered_on, &thread);
    mode_push(scope);
}

/* Scopes that the program began inside it are the program's to end, and stay. */
static NOINLINE void end(struct pool_scope *scope)
{
    mode_remove(scope);
    if (needs_libc(scope))
        call_saving_vectors(end_scope, scope);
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
    struct pool_scope *scope = mode.current;
    while (scope && !(scope->kind == kind && (!hook || scope->hook == hook)))
        scope = scope->outer;
    return scope;
}

/* ---- --each ---- */

/*
 * A signal handler may make this call, in the middle of malloc's fast path. So the pool is left as
 * it is, and the next allocation renews it. Metered scopes mark their fast path instead.
 */
static void enter_each(const struct hook *hook)
{
    struct pool_scope *scope = find_scope(SCOPE_EACH, NULL);
    if (unlikely(!scope)) {
        if ((scope = create(SCOPE_EACH, hook)))
            enter(scope, hook);
        return;
    }
    scope->next_name = hook->name;
    if (scope_can_share(scope)) {
        scope_share(scope);
        scope->name = hook->name;
        scope->requests++;
    } else if (scope->state != SCOPE_OPEN) {
        return; /* one of its own cleanups is calling */
    } else if (needs_libc(scope)) {
        call_saving_vectors(reset_scope, scope);
    } else {
        scope->due = true;
        scope->requests++;
        mode_refresh();
    }
}

/* ---- --around ---- */

static bool is_tail_call(const struct hook *hook, uintptr_t address)
{
    for (; is_trampoline(address); address = trampoline_slot(address)->address)
        if (trampoline_slot(address)->hook == hook)
            return true;
    return false;
}

/* Whether this call is inside the one that has the scope. If not, that one is over, or asleep. */
static NOINLINE bool is_nested(struct pool_scope *scope, const uintptr_t *stack)
{
    if (stack < scope->deepest_call)
        scope->deepest_call = stack;
    if (stack < scope->return_slot || is_tail_call(scope->hook, *stack) ||
        stack_interrupted((uintptr_t)scope->return_slot))
        return true;
    thread.lost_a_call = true;
    end_keeping(scope);
    return false;
}

static const void *enter_around(const struct hook *hook, uintptr_t *stack)
{
    struct pool_scope *scope = find_scope(SCOPE_AROUND, hook);
    if (unlikely(scope) && is_nested(scope, stack))
        return NULL;
    watch_poll();
    if (unlikely(load_folded(&watch.closely)))
        call_end_parked();
    const void *trampoline = trampoline_for(hook, *stack);
    if (unlikely(!trampoline))
        SAY_ONCE("hooked functions have too many call sites: calls from further ones get no scope");
    if (unlikely(!trampoline || !(scope = parked ? parked : create(SCOPE_AROUND, hook)))) {
        thread.lost_a_call = true;
        return NULL;
    }
    scope->requests += parked != NULL;
    parked = NULL;
    scope->name = hook->name;
    scope->deepest_call = scope->return_slot = stack;
    scope->return_address = *stack;
    enter(scope, hook);
    return trampoline;
}

/* NULL if the call's scope was ended early, or if the call has moved to another thread. */
static struct pool_scope *scope_of_call(const uintptr_t *stack)
{
    struct pool_scope *scope = mode.current;
    while (scope && !(scope->kind == SCOPE_AROUND && scope->return_slot == stack &&
                      scope->return_address == *stack))
        scope = scope->outer;
    return scope;
}

/* On another stack it is a coroutine, and what others allocated while it slept is in its pool. */
static NOINLINE void end_returning(struct pool_scope *scope)
{
    if (!scope->keep && pool_holds_spans(&scope->pool) &&
        !stack_is_own(scope->deepest_call, scope->return_slot))
        scope->keep = thread.lost_a_call = true;
    end(scope);
}

void call_leave(const uintptr_t *stack)
{
    mode_set_busy();
    struct pool_scope *scope = scope_of_call(stack);
    if (likely(scope && scope_can_share(scope) && !parked && thread.ready)) {
        scope_share(scope);
        mode_remove(scope);
        parked = scope;
    } else if (scope) {
        end_returning(scope);
    }
    mode_clear_busy();
}

/* Ends the scopes of the calls that do not enclose `target`, the stack pointer to come. */
static NOINLINE void abandon_calls(uintptr_t stack, uintptr_t target)
{
    for (struct pool_scope *scope = mode.current; scope;) {
        bool left = scope->kind == SCOPE_AROUND &&
                    (target < stack || target > (uintptr_t)scope->return_slot);
        /* A jump within a signal handler leaves nothing that the signal interrupted. */
        if (left && stack_interrupted((uintptr_t)scope->return_slot) && !stack_interrupted(target))
            left = false;
        if (left) {
            thread.lost_a_call |= target < stack && !stack_interrupted(target);
            end_keeping(scope);
        }
        scope = left ? mode.current : scope->outer;
    }
}

/* A hooked function has ended in a jump to one that needs its true caller, like dlopen. */
static NOINLINE void unwrap(uintptr_t *stack)
{
    while (is_trampoline(*stack)) {
        *stack = trampoline_slot(*stack)->address;
        struct pool_scope *scope = scope_of_call(stack);
        if (scope)
            end_keeping(scope);
    }
}

_Unwind_Reason_Code call_unwind(int version, _Unwind_Action actions, _Unwind_Exception_Class class,
                                struct _Unwind_Exception *exception,
                                struct _Unwind_Context *context)
{
    (void)version, (void)class, (void)exception, (void)context;
    mode_set_busy();
    struct pool_scope *scope = find_scope(SCOPE_AROUND, NULL);
    if (scope && actions & _UA_CLEANUP_PHASE)
        end_keeping(scope);
    mode_clear_busy();
    return _URC_CONTINUE_UNWIND;
}

void call_end_parked(void)
{
    struct pool_scope *scope = parked;
    parked = NULL;
    if (scope)
        scope_end(scope);
}

/* ---- Every hook ---- */

static void enter_label(const struct hook *hook, const uintptr_t *stack, const uintptr_t *registers)
{
    if (!load_relaxed(&watch.closely))
        return;
    const char *text = (const char *)arch_argument(registers, stack, hook->argument);
    call_saving_vectors(label, &(struct labelling){text, (uintptr_t)stack});
}

static NOINLINE void enter_other(const struct patch *patch, uintptr_t *stack,
                                 const uintptr_t *registers)
{
    enum hook_kind kind = patch->hook->kind;
    if (kind == HOOK_EACH)
        enter_each(patch->hook);
    else if (kind == HOOK_LABEL)
        enter_label(patch->hook, stack, registers);
    else if (kind == HOOK_LONGJMP)
        abandon_calls((uintptr_t)stack, arch_jump_target((const void *)registers[0]));
    else if (kind == HOOK_SWITCH)
        abandon_calls((uintptr_t)stack, 0);
    else if (kind == HOOK_UNWRAP)
        unwrap(stack);
    else if (kind == HOOK_LEAN)
        patch->hook->notify(patch, (uintptr_t)stack);
    else
        call_saving_vectors(notify, &(struct notice){patch, (uintptr_t)stack});
}

const void *call_enter(const struct patch *patch, uintptr_t *stack, const uintptr_t *registers)
{
    const struct hook *hook = patch->hook;
    bool from_us = module_our_code(*stack) && !is_trampoline(*stack) && !intercept_is_relay(*stack);
    if (unlikely(mode.busy || from_us) && hook->kind != HOOK_NOTIFY)
        return NULL;
    const void *trampoline = NULL;
    mode_set_busy();
    if (likely(hook->kind == HOOK_AROUND))
        trampoline = enter_around(hook, stack);
    else
        enter_other(patch, stack, registers);
    mode_clear_busy();
    return trampoline;
}
