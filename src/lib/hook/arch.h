/* What hooks need of the processor. Each architecture has a folder that provides this. */
#ifndef HOOK_ARCH_H
#define HOOK_ARCH_H

/* Also read by the assembler. */
#define RETURN_SLOTS_BITS 13
#define RETURN_SLOTS (1 << RETURN_SLOTS_BITS)
#define RETURN_SLOT_SIZE 16
#define TRAMPOLINE_SIZE 16

#ifndef __ASSEMBLER__

#include <unwind.h>

#include "common/mover/site.h"
#include "module/module.h"
#include "sys/vectors.h"

/* One patched entry. It starts a page of its own, with the code that the entry jumps to. */
struct patch {
    const void *resume; /* the displaced instructions, and then the rest of the function */
    struct hook *hook;
    uintptr_t entry;
};

/* These return NULL, or the reason for a refusal. Callers serialise them. */
const char *arch_start(void);
const char *patch_install(const struct patch_site *, const struct patch **);

/* For a patch whose module has been unloaded. */
void patch_discard(const struct patch *);

/* Calls an IFUNC's resolver as the loader would. */
uintptr_t arch_resolve(const void *resolver);

/* An integer argument, from 0, given what call_enter is. It leaves the vector registers alone. */
uintptr_t arch_argument(const uintptr_t *registers, const uintptr_t *stack, unsigned index);

/* The stack pointer that longjmp would restore. */
uintptr_t arch_jump_target(const void *jump_buffer);

/*
 * A wrapped call returns to a trampoline, and each trampoline serves one return address, which is
 * in the slot of the same number. So getting back to the caller needs no state for each call, and
 * is right whatever longjmp, coroutines and unwinders do.
 */
extern HIDDEN const char arch_trampolines[RETURN_SLOTS][TRAMPOLINE_SIZE];
extern HIDDEN struct return_slot {
    _Atomic uintptr_t address;
    _Atomic(const struct hook *) hook;
} return_slots[RETURN_SLOTS];

/* The architecture calls these, with no vector register saved. */

/*
 * `stack` points at the return address, and `registers` at those that carry integer arguments.
 * Gives the trampoline to wrap the call in, or NULL.
 */
const void *call_enter(const struct patch *, uintptr_t *stack, const uintptr_t *registers);

/* `stack` points at the same word, which holds the return address again. */
void call_leave(const uintptr_t *stack);

/* The trampolines' personality routine. */
_Unwind_Reason_Code call_unwind(int version, _Unwind_Action, _Unwind_Exception_Class,
                                struct _Unwind_Exception *, struct _Unwind_Context *);

#endif
#endif
