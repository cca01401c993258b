/*
 * libunwind enters a handler by writing its address over the return address, wherever it found
 * that. It must not find it in a slot, which other calls share. So when an exception leaves a
 * wrapped call, the true return address goes back on the stack, where the unwind table looks first.
 */
#include "hook/trampoline.h"
#include "scope/mode.h"

enum {
    CFA_MARK = 1,      /* see stubs.S */
    CONTEXT_WORDS = 32 /* every unwinder keeps the CFA within these */
};

HIDDEN __typeof__(call_unwind) arch_unwind;

/* 0 if it cannot be told. */
static uintptr_t marked_cfa(const void *unwinder, struct _Unwind_Context *context)
{
    __typeof__(&_Unwind_GetCFA) get_cfa = module_find_beside(unwinder, "_Unwind_GetCFA");
    if (get_cfa)
        return get_cfa(context);
    /* One that is linked in statically cannot be asked, but its context can confirm a guess. */
    for (const struct pool_scope *scope = mode.current; scope; scope = scope->outer)
        for (size_t i = 0; scope->kind == SCOPE_AROUND && i < CONTEXT_WORDS; i++)
            if (((uintptr_t *)context)[i] == (uintptr_t)(scope->return_slot + 1) + CFA_MARK)
                return ((uintptr_t *)context)[i];
    return 0;
}

_Unwind_Reason_Code arch_unwind(int version, _Unwind_Action actions, _Unwind_Exception_Class class,
                                struct _Unwind_Exception *exception,
                                struct _Unwind_Context *context)
{
    mode_set_busy();
    uintptr_t cfa =
        actions & _UA_CLEANUP_PHASE ? marked_cfa(__builtin_return_address(0), context) : 0;
    if (cfa % sizeof cfa == CFA_MARK) {
        uintptr_t *word = (uintptr_t *)(cfa - CFA_MARK) - 1;
        if (is_trampoline(*word))
            *word = trampoline_slot(*word)->address;
    }
    mode_clear_busy();
    return call_unwind(version, actions, class, exception, context);
}
