/* Memory under --auto, whose small allocations have no chunk. */
#include <malloc.h>
#include <sys/mman.h>

#include "scopes.h"

static void *free_it(void *memory)
{
    free(memory);
    return NULL;
}

/* The argument says which mistake. Other frees come between, so the slot heads no list. */
CASE(misuse_without_a_scope)
{
    char *memory[3] = {filled(SMALL, 1), filled(SMALL, 1), filled(SMALL, 1)};
    if (strcmp(arguments[0], "inside") == 0)
        free(opaque(memory[1] + 8));
    free(memory[1]);
    free(memory[2]);
    if (strcmp(arguments[0], "here") == 0)
        free(opaque(memory[1]));
    else if (strcmp(arguments[0], "away") == 0)
        on_another_thread(free_it, memory[1]);
    else if (strcmp(arguments[0], "resized") == 0)
        opaque(realloc(opaque(memory[1]), SMALL));
}

CASE(powers_of_two_are_packed_and_aligned)
{
    for (size_t size = 16; size <= 16 * KIB; size *= 2) {
        for (size_t alignment = 16; alignment <= size && alignment <= 4 * KIB; alignment *= 2) {
            char *one = memalign(alignment, size), *other = memalign(alignment, size);
            CHECK((uintptr_t)one % alignment == 0 && (uintptr_t)other % alignment == 0);
            CHECK(malloc_usable_size(one) == size && malloc_usable_size(other) == size);
            memset(one, 1, size);
            memset(other, 2, size);
            CHECK(is_filled(one, 1, size));
            free(one);
        }
    }
}

/* What lies before such an allocation is its neighbour's, and may look like any chunk. */
CASE(a_neighbour_cannot_pass_for_a_chunk)
{
    for (uint64_t state = 0; state < 256; state++) {
        uint64_t *slots[64];
        for (size_t i = 0; i < COUNT_OF(slots); i++) {
            slots[i] = (uint64_t *)filled(32, 0);
            slots[i][3] = state << 16 | 0x40;
        }
        pool_scope *scope = begin_with(state % 2 ? POOL_SCOPE_KEEP : POOL_SCOPE_RELEASE);
        for (size_t i = 0; i < COUNT_OF(slots); i += 2) {
            CHECK_EQ(malloc_usable_size(slots[i]), 32);
            free(i % 4 ? slots[i] : realloc(slots[i], SMALL));
        }
        pool_scope_end(scope);
        for (size_t i = 1; i < COUNT_OF(slots); i += 2) {
            CHECK(is_filled(slots[i], 0, 24) && slots[i][3] == (state << 16 | 0x40));
            free(slots[i]);
        }
    }
}

CASE(a_neighbour_may_be_protected)
{
    size_t page = (size_t)getpagesize();
    char *pages[12];
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        pages[i] = valloc(page);
    for (size_t i = 0; i < COUNT_OF(pages); i += 2)
        CHECK(mprotect(pages[i], page, PROT_NONE) == 0);
    for (size_t i = 1; i < COUNT_OF(pages); i += 2) {
        CHECK_LE(page, malloc_usable_size(pages[i]));
        on_another_thread(free_it, pages[i]);
    }
}
