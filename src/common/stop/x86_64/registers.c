#include "common/stop/machine.h"

enum {
    SYSCALL_LENGTH = 2
};

uintptr_t registers_code(const struct registers *registers)
{
    return registers->general.rip;
}

uintptr_t registers_stack(const struct registers *registers)
{
    return registers->general.rsp;
}

uintptr_t registers_thread_pointer(const struct registers *registers)
{
    return registers->general.fs_base;
}

bool registers_call(const struct registers *registers, struct system_call *call)
{
    const struct user_regs_struct *in = &registers->general;
    *call = (struct system_call){
        (long)in->orig_rax,
        {(long)in->rdi, (long)in->rsi, (long)in->rdx, (long)in->r10, (long)in->r8, (long)in->r9},
        (long)in->rax};
    /* `syscall` leaves its return address in rcx. `int $0x80` does not, and has other numbers. */
    return call->number >= 0 && in->rcx == in->rip;
}

void registers_restart(struct registers *registers)
{
    registers_set_result(registers, -KERNEL_ERESTARTNOHAND);
}

void registers_make_call(struct registers *registers, const struct system_call *call)
{
    struct user_regs_struct *out = &registers->general;
    out->rip -= SYSCALL_LENGTH;
    out->orig_rax = ~0ULL;
    out->rax = (uintptr_t)call->number;
    out->rdi = (uintptr_t)call->arguments[0];
    out->rsi = (uintptr_t)call->arguments[1];
    out->rdx = (uintptr_t)call->arguments[2];
    out->r10 = (uintptr_t)call->arguments[3];
    out->r8 = (uintptr_t)call->arguments[4];
    out->r9 = (uintptr_t)call->arguments[5];
}

void registers_set_result(struct registers *registers, long result)
{
    registers->general.rax = (uintptr_t)result;
}

/* rcx has the address already. */
void registers_divert(struct registers *registers, uintptr_t entry, uint64_t word)
{
    struct user_regs_struct *out = &registers->general;
    out->rax = out->rax << 32 | (uint32_t)out->orig_rax;
    out->orig_rax = ~0ULL;
    out->r11 = word;
    out->rip = entry;
}
