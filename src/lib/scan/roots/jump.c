#include "scan/roots/jump.h"

#include <alloca.h>
#include <setjmp.h>

#define JUMP_WORDS (sizeof(__jmp_buf) / sizeof(uint64_t))

struct jump_sample {
    jmp_buf buffer;
    uintptr_t stack;
};

static NOINLINE uintptr_t callers_stack(void)
{
    __asm__ volatile("" ::: "memory");
    return (uintptr_t)__builtin_dwarf_cfa();
}

/* Two samples with different `depth` differ in the stack pointer, and not in the frame pointer. */
static NOINLINE void take_sample(struct jump_sample *sample, size_t depth)
{
    __asm__ volatile("" : : "r"(alloca(depth)) : "memory");
    sample->stack = callers_stack();
    (void)_setjmp(sample->buffer);
}

static uint64_t secret_in(const struct jump_sample *sample, size_t word, unsigned rotation)
{
    uint64_t stored;
    memcpy(&stored, (const char *)sample->buffer + word * sizeof stored, sizeof stored);
    return sieve_rotate(stored, 64 - rotation) ^ sample->stack;
}

void jump_teach(struct sieve *sieve)
{
    static const unsigned rotations[] = {17 /* x86-64 */, 0};
    static volatile const size_t depths[] = {16, 1200};
    struct jump_sample samples[2] = {0};
    take_sample(&samples[0], depths[0]);
    take_sample(&samples[1], depths[1]);
    for (size_t i = 0; i < LENGTH(rotations); i++) {
        for (size_t word = 0; word < JUMP_WORDS; word++) {
            uint64_t secret = secret_in(&samples[0], word, rotations[i]);
            if (secret && secret == secret_in(&samples[1], word, rotations[i]))
                sieve_add_mangling(sieve, secret, rotations[i]);
        }
    }
}
