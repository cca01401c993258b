/* Prints what the malloc family does at its edges, to compare with a run on glibc alone. */
#define POOL_SCOPE_WEAK
#include <errno.h>
#include <malloc.h>
#include <poolscope.h>

#include "program.h"

enum {
    UNTOUCHED = EDOM,
    MALLOC_ALIGNMENT = 16,
};

static const size_t absurd_sizes[] = {SIZE_MAX,       SIZE_MAX - 7,     SIZE_MAX - 4096,
                                      SIZE_MAX - MIB, SIZE_MAX / 2 + 1, SIZE_MAX / 2,
                                      SIZE_MAX / 1024};

/* Prints one call's outcome, writes to all that it returned, and frees it. */
static void show(const char *call, size_t alignment, size_t size, void *memory)
{
    int error = errno;
    printf("%s, alignment %zu, size %zu: ", call, alignment, size);
    if (memory) {
        size_t usable = malloc_usable_size(memory);
        printf("aligned %d, fits %d\n", (uintptr_t)memory % alignment == 0, usable >= size);
        free(opaque(memset(memory, 1, usable)));
    } else {
        printf("NULL, errno %d\n", error);
    }
    errno = UNTOUCHED;
}

#define SHOW(alignment, size, call) show(#call, alignment, size, opaque(call))

static void show_size(size_t size)
{
    SHOW(MALLOC_ALIGNMENT, size, malloc(size));
    SHOW(MALLOC_ALIGNMENT, size, calloc(1, size));
    SHOW(MALLOC_ALIGNMENT, size, realloc(opaque(NULL), size));
    SHOW(MALLOC_ALIGNMENT, size, realloc(malloc(100), size));
    SHOW(MALLOC_ALIGNMENT, size, realloc(malloc(100000), size));
    SHOW(MALLOC_ALIGNMENT, size, reallocarray(malloc(100), size, 1));
}

static void show_posix_memalign(size_t alignment, size_t size)
{
    void *untouched = &size, *memory = untouched;
    int result = posix_memalign(&memory, alignment, size);
    printf("posix_memalign: %d, untouched %d\n", result, memory == untouched);
    if (result == 0)
        SHOW(alignment, size, memory);
    errno = UNTOUCHED;
}

static void show_aligned(size_t size)
{
    size_t page = (size_t)getpagesize();
    SHOW(page, size, valloc(size));
    SHOW(page, (size + page - 1) / page * page, pvalloc(size));
    for (size_t alignment = 1; alignment <= 2 * MIB; alignment *= 2) {
        SHOW(alignment, size, memalign(alignment, size));
        SHOW(alignment, size, aligned_alloc(alignment, size));
        show_posix_memalign(alignment, size);
    }
}

static void show_bad_alignments(void)
{
    static const size_t alignments[][2] = {
        {0, 1}, {3, 4}, {24, 32}, {5000, 8192}, {SIZE_MAX / 2 + 1, 1}, {SIZE_MAX, 1}};
    for (size_t i = 0; i < COUNT_OF(alignments); i++) {
        size_t asked = opaque_size(alignments[i][0]), rounded = alignments[i][1];
        SHOW(rounded, 100, memalign(asked, 100));
        SHOW(rounded, 100, aligned_alloc(asked, 100));
        show_posix_memalign(asked, 100);
    }
}

int main(void)
{
    POOL_SCOPE(scope, "transcript");
    errno = UNTOUCHED;
    for (size_t size = 0; size <= 5000; size++)
        show_size(size);
    for (size_t power = 8 * KIB; power <= 8 * MIB; power *= 2)
        for (size_t size = power - 24; size <= power + 8; size += 8)
            show_size(size);
    for (size_t size = 0; size <= 2 * MIB; size = size * 7 + 1)
        show_aligned(size);
    for (size_t i = 0; i < COUNT_OF(absurd_sizes); i++) {
        show_size(opaque_size(absurd_sizes[i]));
        show_aligned(opaque_size(absurd_sizes[i]));
    }
    show_bad_alignments();

    size_t half = opaque_size(SIZE_MAX / 2 + 2);
    SHOW(1, 0, calloc(half, 2));
    SHOW(1, 0, reallocarray(malloc(100), 2, half));
    SHOW(1, 0, calloc(0, half));
    printf("usable size of NULL: %zu\n", malloc_usable_size(NULL));
    free(opaque(NULL));
    return 0;
}
