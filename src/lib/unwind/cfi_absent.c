/* In place of cfi.c, for a processor or a cross build that has no libunwind. */
#include "unwind/cfi.h"

const char *cfi_trouble = "poolscope was built without libunwind";

void cfi_start(void)
{
}

enum cfi_result cfi_step(struct frame_registers *registers)
{
    (void)registers;
    return CFI_END;
}

void cfi_locks(lock_action *action)
{
    (void)action;
}
