/*
 * One step up a stack, by the call frame information that libunwind reads for us. We use its remote
 * interface with accessors of our own. The local one would open a pipe in the host, and take the
 * loader's lock inside malloc.
 */
#ifndef UNWIND_CFI_H
#define UNWIND_CFI_H

#include "sys/lock.h"
#include "unwind/frame.h"

enum cfi_result {
    CFI_STEPPED,
    CFI_END,
    CFI_LACKS_REGISTER, /* the rule needs one that is not known */
    CFI_NO_RULE,        /* nothing describes that code, or nothing that can be followed */
    CFI_NO_MODULE
};

/*
 * No address is this high. A step from these two reads no stack: loading from an address gives
 * that address plus CFI_LOADED, so the results spell out the rule. They are odd, so that a rule
 * which aligns one shows.
 */
#define CFI_SP (UINT64_C(1) << 61 | 1)
#define CFI_FP (UINT64_C(1) << 62 | 1)
#define CFI_LOADED (UINT64_C(1) << 60)

/* Loads libunwind, or else sets cfi_trouble. For start-up. */
void cfi_start(void);

/* NULL once libunwind is loaded. Otherwise it says why stacks cannot be taken. */
extern HIDDEN const char *cfi_trouble;

static inline bool cfi_is_loaded(void)
{
    return !cfi_trouble;
}

/* Changes the registers to the caller's, if it steps. The return address may still be signed. */
enum cfi_result cfi_step(struct frame_registers *);

void cfi_locks(lock_action *);

#endif
