/* What the trampolines' unwind rules read, and their personality routine. See stubs.S. */
#include "hook/trampoline.h"
#include "scope/mode.h"

/* Relaxed: a thread checks a row before it uses it, and all would store the same. */
HIDDEN struct unwind_row {
    _Atomic uintptr_t second_frame;
    _Atomic uintptr_t caller; /* past any other trampolines, which tail calls put in between */
} arch_unwind_rows[RETURN_SLOTS];

_Static_assert(sizeof(struct unwind_row) == TRAMPOLINE_SIZE &&
                   sizeof(struct return_slot) == RETURN_SLOT_SIZE,
               "as the trampolines assume");

/* Shared with stubs.S. */
extern HIDDEN const uint32_t arch_second_frame[];
HIDDEN const void *arch_enter(const struct patch *, uintptr_t *stack, const uintptr_t *registers);
HIDDEN _Unwind_Reason_Code arch_unwind(int version, _Unwind_Action, _Unwind_Exception_Class,
                                       struct _Unwind_Exception *, struct _Unwind_Context *);

const void *arch_enter(const struct patch *patch, uintptr_t *stack, const uintptr_t *registers)
{
    const void *trampoline = call_enter(patch, stack, registers);
    if (!trampoline)
        return NULL;
    struct unwind_row *row =
        &arch_unwind_rows[trampoline_slot((uintptr_t)trampoline) - return_slots];
    if (unlikely(!load_relaxed(&row->second_frame) || !load_relaxed(&row->caller))) {
        uintptr_t caller = *stack;
        while (is_trampoline(caller))
            caller = trampoline_slot(caller)->address;
        store_relaxed(&row->second_frame, (uintptr_t)&arch_second_frame[1]);
        store_relaxed(&row->caller, caller);
    }
    return trampoline;
}

static bool innermost_is_tail_call(void)
{
    const struct pool_scope *scope = mode.current;
    while (scope && scope->kind != SCOPE_AROUND)
        scope = scope->outer;
    return scope && is_trampoline(scope->return_address);
}

/* One frame stands for a whole run of tail calls, and each has a scope. */
_Unwind_Reason_Code arch_unwind(int version, _Unwind_Action actions, _Unwind_Exception_Class class,
                                struct _Unwind_Exception *exception,
                                struct _Unwind_Context *context)
{
    for (bool more = actions & _UA_CLEANUP_PHASE; more;) {
        more = innermost_is_tail_call();
        call_unwind(version, actions, class, exception, context);
    }
    return _URC_CONTINUE_UNWIND;
}
