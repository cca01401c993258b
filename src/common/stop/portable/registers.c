/* Never called, since no thread is stopped. */
#include "common/stop/machine.h"

uintptr_t registers_code(const struct registers *registers)
{
    return registers->unused;
}

uintptr_t registers_stack(const struct registers *registers)
{
    return registers->unused;
}

uintptr_t registers_thread_pointer(const struct registers *registers)
{
    return registers->unused;
}

bool registers_call(const struct registers *registers, struct system_call *made)
{
    (void)registers, (void)made;
    return false;
}

void registers_restart(struct registers *registers)
{
    (void)registers;
}

void registers_make_call(struct registers *registers, const struct system_call *made)
{
    (void)registers, (void)made;
}

void registers_set_result(struct registers *registers, long result)
{
    (void)registers, (void)result;
}

void registers_divert(struct registers *registers, uintptr_t entry, uint64_t word)
{
    (void)registers, (void)entry, (void)word;
}
