/*
 * libunwind enters a handler by writing its address over the return address, wherever it found
 * that. It must not find it in a slot, which other calls share. So when an exception leaves a
 * wrapped call, the true return address goes back on the stack, where the unwind table looks first.
 */
#include "hook/trampoline.h"
#include "scope/mode.h"

enum {
    CONTEXT_WORDS = 32 /* every unwinder keeps the CFA within these */
};

HIDDEN __typeof__(call_unwind) arch_unwind;

/* The CFA that stubs.S gives is a few bytes too high. NULL for any other value. */
static uintptr_t *word_below(uintptr_t cfa)
{
    return cfa % sizeof cfa ? (uintptr_t *)align_down(cfa, sizeof cfa) - 1 : NULL;
}

/* Where the call's return address was; NULL if that cannot be told. */
static uintptr_t *return_word(const void *unwinder, struct _Unwind_Context *context)
{
    __typeof__(&_Unwind_GetCFA) get_cfa = module_find_beside(unwinder, "_Unwind_GetCFA");
    if (get_cfa)
        return word_below(get_cfa(context));
    /* One that is linked in statically cannot be asked, but its context can confirm a guess. */
    for (const struct pool_scope *scope = mode.current; scope; scope = scope->outer)
        for (size_t i = 0; scope->kind == SCOPE_AROUND && i < CONTEXT_WORDS; i++)
            if (word_below(((uintptr_t *)context)[i]) == scope->return_slot)
                return scope->return_slot;
    return NULL;
}

_Unwind_Reason_Code arch_unwind(int version, _Unwind_Action actions, _Unwind_Exception_Class class,
                                struct _Unwind_Exception *exception,
                                struct _Unwind_Context *context)
{
    mode_set_busy();
    uintptr_t *word =
        actions & _UA_CLEANUP_PHASE ? return_word(__builtin_return_address(0), context) : NULL;
    if (word && is_trampoline(*word))
        *word = trampoline_slot(*word)->address;
    mode_clear_busy();
    return call_unwind(version, actions, class, exception, context);
}
