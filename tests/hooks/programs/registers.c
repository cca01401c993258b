/*
 * registers WORK: checks that every register crosses the entry and the return of `probed`, at each
 * vector width that the processor has. WORK is what the function leaves for its scope's end to do.
 */
#include "registers.h"

#include <errno.h>
#include <fenv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "observe.h"

enum {
    ROUNDS = 8,
    SMALL = 1000,
    SMALL_COUNT = 3000, /* more blocks than a thread caches */
    LARGE = 300 << 10,
    MXCSR_MASKED = 0x1f80,
    MXCSR_CHOICES = 0x603f, /* rounding and the exception flags */
    X87_MASKED = 0x037f,
    X87_CHOICES = 0x0c00 /* rounding */
};

struct registers before_call, after_call, before_return, after_return;
int vector_width;

static const char *chosen_work;
static void *allocations[SMALL_COUNT];

static bool chosen(const char *name)
{
    return strcmp(chosen_work, name) == 0;
}

static void allocate_all(void)
{
    for (size_t i = 0; i < SMALL_COUNT; i++)
        allocations[i] = marked(i % SMALL ? SMALL : LARGE, 1);
}

static void free_all(void)
{
    for (size_t i = 0; i < SMALL_COUNT; i++)
        free(allocations[i]);
}

void work(void)
{
    CHECK(errno == EDOM);
    CHECK(strcmp(scope_name(), "probed") == 0);
    if (chosen("free") || chosen("survive") || chosen("leak"))
        allocate_all();
    if (chosen("free"))
        free_all();
    if (chosen("cleanup"))
        CHECK(on_scope_end(clobber, NULL) && on_scope_end(free, marked(SMALL, 1)));
    errno = ERANGE;
}

static void randomise(struct registers *registers)
{
    static uint64_t state = 1;
    uint8_t *bytes = (uint8_t *)registers;
    for (size_t i = 0; i < sizeof *registers; i++)
        bytes[i] = (uint8_t)random_below(&state, UINT8_MAX + 1);
    registers->mxcsr = MXCSR_MASKED | (registers->mxcsr & MXCSR_CHOICES);
    registers->x87_control = X87_MASKED | (registers->x87_control & X87_CHOICES);
}

static void compare_scratch(const struct registers *before, const struct registers *after)
{
    size_t vectors = vector_width == WIDTH_ZMM ? 32 : 16;
    for (size_t i = 0; i < vectors; i++)
        CHECK(memcmp(before->vector[i], after->vector[i], vector_width) == 0);
    if (vector_width == WIDTH_ZMM)
        CHECK(memcmp(before->mask, after->mask, sizeof after->mask) == 0);
    CHECK(memcmp(before->scratch, after->scratch, sizeof after->scratch) == 0);
    CHECK(before->mxcsr == after->mxcsr && before->x87_control == after->x87_control);
}

/* gcc leaves the stack unaligned for a callee that it knows not to mind: hence `skew`. */
static void probe(long skew)
{
    randomise(&before_call);
    randomise(&before_return);
    errno = EDOM;
    call_probed(skew);
    CHECK(errno == ERANGE);
    fesetenv(FE_DFL_ENV);

    compare_scratch(&before_call, &after_call);
    compare_scratch(&before_return, &after_return);
    CHECK(!memcmp(before_call.preserved, after_return.preserved, sizeof before_call.preserved));
    if (chosen("survive"))
        free_all();
}

static int widest(void)
{
    if (__builtin_cpu_supports("avx512bw"))
        return WIDTH_ZMM;
    return __builtin_cpu_supports("avx") ? WIDTH_YMM : WIDTH_XMM;
}

int main(int argc, char **argv)
{
    CHECK(argc == 2);
    chosen_work = argv[1];
    /* The widest comes first, to meet whatever the first call sets up. */
    for (vector_width = widest(); vector_width >= WIDTH_XMM; vector_width /= 2)
        for (long round = 0; round < ROUNDS; round++)
            probe(round % 8 * (long)sizeof(void *));
    puts("intact");
}
