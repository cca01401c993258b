#include "hook/aarch64/system.h"

#include <setjmp.h>
#include <sys/auxv.h>
#include <sys/ifunc.h>

#include "hook/arch.h"

enum {
    ADDRESS_BITS = 48, /* that the trampolines' unwind rules take from a signed return address */
    JUMP_BUFFER_STACK = 13
};

/* glibc XORs the stack pointer in a jmp_buf with this. Set at start-up. */
static uintptr_t pointer_guard;

/* chkfeat clears the bit if it is on, and does nothing on older processors. */
static bool has_guarded_control_stack(void)
{
    register uint64_t features __asm__("x16") = 1;
    __asm__ volatile("hint 40" : "+r"(features));
    return features == 0;
}

/* xpaclri clears the bits that a signature would take, and does nothing where there are none. */
static bool signs_low_bits(void)
{
    const uint64_t highest = (UINT64_C(1) << ADDRESS_BITS) - 1;
    register uint64_t address __asm__("x30") = highest;
    __asm__ volatile("hint 7" : "+r"(address));
    return address != highest;
}

const char *system_cannot_wrap(void)
{
    return signs_low_bits() ? "the kernel signs return addresses, and has under 48 address bits"
                            : NULL;
}

static NOINLINE uintptr_t guard_seen(void)
{
    jmp_buf buffer;
    uintptr_t stack;
    if (setjmp(buffer))
        return 0;
    __asm__ volatile("mov %0, sp" : "=r"(stack));
    return ((const uintptr_t *)buffer)[JUMP_BUFFER_STACK] ^ stack;
}

static NOINLINE uintptr_t guard_seen_deeper(void)
{
    volatile uintptr_t guard = guard_seen();
    return guard;
}

const char *arch_start(void)
{
    if (has_guarded_control_stack())
        return "the process runs with a shadow stack";
    pointer_guard = guard_seen();
    return pointer_guard == guard_seen_deeper() ? NULL : "this libc's jmp_buf is not understood";
}

uintptr_t arch_jump_target(const void *jump_buffer)
{
    return ((const uintptr_t *)jump_buffer)[JUMP_BUFFER_STACK] ^ pointer_guard;
}

/* Later versions of the structure go on with more capabilities, and the size says which are there.
 */
uintptr_t arch_resolve(const void *resolver)
{
    const struct {
        unsigned long size, capabilities[2];
    } known = {sizeof known, {getauxval(AT_HWCAP), getauxval(AT_HWCAP2)}};
    return ((uintptr_t(*)(uint64_t, const void *))resolver)(
        known.capabilities[0] | _IFUNC_ARG_HWCAP, &known);
}
