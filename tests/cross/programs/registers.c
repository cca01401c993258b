/*
 * registers WORK: checks that every register crosses the entry and the return of `probed`. It takes
 * the arguments of the x86-64 program of the same name, and stands in for it.
 */
#include "registers.h"

#include <errno.h>
#include <stddef.h>
#include <sys/auxv.h>
#include <sys/prctl.h>

#include "observe.h"

#define FLAGS 0xf0000000U
#define FPSR_FLAGS 0x9fU
#define FPCR_ROUNDING 0xc00000U

enum {
    ROUNDS = 4,
    SMALL = 1000,
    SMALL_COUNT = 3000, /* more blocks than a thread caches */
    LARGE = 300 << 10
};

_Static_assert(offsetof(struct registers, nzcv) == AT_NZCV &&
                   offsetof(struct registers, x18) == AT_X18 &&
                   offsetof(struct registers, vectors) == AT_VECTORS,
               "layout");

struct registers before_call, after_call, before_return, after_return;
bool has_sve;

static const char *chosen;
static void *allocations[SMALL_COUNT];

static void free_all(void)
{
    for (size_t i = 0; i < SMALL_COUNT; i++)
        free(allocations[i]);
}

void work(void)
{
    CHECK(errno == EDOM && strcmp(scope_name(), "probed") == 0);
    for (size_t i = 0; strstr("free survive leak", chosen) && i < SMALL_COUNT; i++)
        allocations[i] = marked(i % SMALL ? SMALL : LARGE, 1);
    if (strcmp(chosen, "free") == 0)
        free_all();
    if (strcmp(chosen, "cleanup") == 0)
        CHECK(on_scope_end(clobber, NULL) && on_scope_end(free, marked(SMALL, 1)));
    errno = ERANGE;
}

static void randomise(struct registers *registers, uint64_t *state)
{
    for (size_t i = 0; i < sizeof *registers; i++)
        ((uint8_t *)registers)[i] = (uint8_t)random_below(state, UINT8_MAX + 1);
    registers->nzcv &= FLAGS;
    registers->fpsr &= FPSR_FLAGS;
    registers->fpcr &= FPCR_ROUNDING;
}

int main(int argc, char **argv)
{
    CHECK(argc == 2);
    chosen = argv[1];
    has_sve = getauxval(AT_HWCAP) & HWCAP_SVE;
    size_t vectors = has_sve ? 34 * (size_t)(prctl(PR_SVE_GET_VL) & PR_SVE_VL_LEN_MASK) : 32 * 16UL;
    uint64_t state = 1;
    for (int round = 0; round < ROUNDS; round++) {
        randomise(&before_call, &state);
        randomise(&before_return, &state);
        errno = EDOM;
        call_probed();
        CHECK(errno == ERANGE);
        CHECK(memcmp(&before_call, &after_call, AT_VECTORS + vectors) == 0);
        CHECK(memcmp(&before_return, &after_return, AT_VECTORS + vectors) == 0);
        if (strcmp(chosen, "survive") == 0)
            free_all();
    }
    puts("intact");
}
