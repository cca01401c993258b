/* What happens when a hooked function is called, returns, or is left some other way. */
#ifndef HOOK_CALL_H
#define HOOK_CALL_H

#include "hook/arch.h"

enum hook_kind {
    HOOK_AROUND,
    HOOK_EACH,
    HOOK_LABEL,
    HOOK_LONGJMP, /* libc's: it may leave a scope behind */
    HOOK_SWITCH,  /* swapcontext and setcontext: likewise */
    HOOK_UNWRAP,  /* dlopen and its kin: they must not take a trampoline for their caller */
    HOOK_LEAN,    /* calls `notify`, which must leave the vector registers alone */
    HOOK_NOTIFY   /* calls `notify`, which is ordinary code */
};

/* Shared by all the patches of one FUNC. Constant once any is installed, and never freed. */
struct hook {
    enum hook_kind kind;
    const char *name;
    void (*notify)(const struct patch *, uintptr_t stack);
    unsigned argument; /* that holds the label, from 0 */
};

/* For a thread that is exiting. */
void call_end_parked(void);

#endif
