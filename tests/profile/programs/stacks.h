/* Ten million distinct call stacks from ten functions: each digit of a number picks the next. */
#ifndef TESTS_PROFILE_STACKS_H
#define TESTS_PROFILE_STACKS_H

#include <stdlib.h>

enum {
    PATH_DIGITS = 7,
    PATH_BYTES = 100
};

static void *follow_path(unsigned long path, int digits);

/* The asm keeps each step out of a tail call, and unlike the others so that none is merged. */
#define STEP(digit)                                                                     \
    static __attribute__((noinline)) void *step_##digit(unsigned long path, int digits) \
    {                                                                                   \
        void *memory = digits ? follow_path(path, digits) : malloc(PATH_BYTES);         \
        __asm__ volatile("" : "+r"(memory) : "r"(digit));                               \
        return memory;                                                                  \
    }

STEP(0)
STEP(1)
STEP(2)
STEP(3)
STEP(4)
STEP(5)
STEP(6)
STEP(7)
STEP(8)
STEP(9)

static void *follow_path(unsigned long path, int digits)
{
    static void *(*const steps[])(unsigned long, int) = {step_0, step_1, step_2, step_3, step_4,
                                                         step_5, step_6, step_7, step_8, step_9};
    return steps[path % 10](path / 10, digits - 1);
}

static inline void *allocate_by_path(unsigned long path)
{
    return follow_path(path, PATH_DIGITS);
}

#endif
