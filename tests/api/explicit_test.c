/* Explicit allocation. */
#include "api.h"

static pool_scope *scope;

static void create_scope(void)
{
    scope = pool_scope_create(NULL);
}

static void end_scope(void)
{
    pool_scope_end(scope);
}

TestSuite(explicit, .init = create_scope, .fini = end_scope);

Test(explicit, every_size_is_aligned_and_apart)
{
    static char *memory[5000];
    for (size_t size = 0; size < COUNT_OF(memory); size++) {
        pool_scope_alloc_unaligned(scope, size % 7);
        memory[size] = pool_scope_alloc(scope, size);
        cr_assert(memory[size] && (uintptr_t)memory[size] % 16 == 0);
        memset(memory[size], (int)size, size);
    }
    for (size_t size = 0; size < COUNT_OF(memory); size++)
        cr_assert(is_filled(memory[size], (int)size, size));
}

Test(explicit, unaligned_is_packed)
{
    char *first = pool_scope_alloc_unaligned(scope, 3);
    char *second = pool_scope_alloc_unaligned(scope, 3);
    cr_assert_eq(labs(second - first), 3);
    cr_assert(is_filled(memset(pool_scope_alloc_unaligned(scope, LARGE), 1, LARGE), 1, LARGE));
}

Test(explicit, any_power_of_two_alignment)
{
    for (size_t alignment = 1; alignment <= 4 * MIB; alignment *= 2) {
        for (size_t size = 1; size < MIB; size *= 9) {
            void *memory = pool_scope_alloc_aligned(scope, alignment, size);
            cr_assert(memory && (uintptr_t)memory % alignment == 0, "%zu, %zu", alignment, size);
            memset(memory, 1, size);
        }
    }
    assert_fails(!pool_scope_alloc_aligned(scope, 0, 1), EINVAL);
    assert_fails(!pool_scope_alloc_aligned(scope, 24, 1), EINVAL);
}

Test(explicit, calloc_zeroes_reused_memory)
{
    for (size_t size = 1; size < 4 * MIB; size *= 3) {
        memset(pool_scope_alloc(scope, 2 * size), 1, 2 * size);
        pool_scope_reset(scope);
        void *memory = pool_scope_calloc(scope, 2, size);
        cr_assert((uintptr_t)memory % 16 == 0 && is_filled(memory, 0, 2 * size));
    }
}

Test(explicit, absurd_sizes_fail_with_the_pool_intact)
{
    char *text = pool_scope_strdup(scope, "intact");
    for (size_t less = 0; less < MIB; less = less * 2 + 1) {
        assert_fails(!pool_scope_alloc(scope, SIZE_MAX - less), ENOMEM);
        assert_fails(!pool_scope_alloc_unaligned(scope, SIZE_MAX - less), ENOMEM);
        assert_fails(!pool_scope_alloc_aligned(scope, 4096, SIZE_MAX - less), ENOMEM);
        assert_fails(!pool_scope_on_end_alloc(scope, note, SIZE_MAX - less), ENOMEM);
    }
    assert_fails(!pool_scope_alloc_aligned(scope, SIZE_MAX / 2 + 1, 1), ENOMEM);
    assert_fails(!pool_scope_calloc(scope, SIZE_MAX / 2 + 2, 2), ENOMEM);
    cr_assert_str_eq(text, "intact");
    cr_assert(stats_of(scope).pooled == 1 && stats_of(scope).cleanups == 0);
}

Test(explicit, strings_are_copied)
{
    cr_assert_str_eq(pool_scope_strdup(scope, "text"), "text");
    cr_assert_str_eq(pool_scope_strdup(scope, ""), "");
    cr_assert_str_eq(pool_scope_strndup(scope, "text", 2), "te");
    cr_assert_str_eq(pool_scope_strndup(scope, "text", SIZE_MAX), "text");
    cr_assert_str_eq(pool_scope_strndup(scope, (char[]){'a', 'b'}, 2), "ab");
    cr_assert_eq(stats_of(scope).pooled, 5);
}

__attribute__((format(printf, 1, 2))) static char *through_vprintf(const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    char *text = pool_scope_vprintf(scope, pattern, arguments);
    va_end(arguments);
    return text;
}

Test(explicit, printf_of_any_length)
{
    const char *first = pool_scope_printf(scope, "%s=%d %.1f", "a", 1, 2.5);
    for (int width = 1; width < 200000; width += 1 + width / 50) {
        const char *text = through_vprintf("%*d.", width, 7);
        cr_assert(is_filled(text, ' ', width - 1) && strcmp(text + width - 1, "7.") == 0);
    }
    cr_assert_str_eq(first, "a=1 2.5");
    assert_fails(!pool_scope_printf(scope, "%ls", L"\xd800"), EILSEQ);
}

Test(explicit, a_large_allocation_is_freed_early)
{
    void *memory[3];
    for (int i = 0; i < 3; i++)
        memory[i] = memset(pool_scope_alloc(scope, 4096), i, 4096);
    cr_assert_eq(stats_of(scope).large, 3);
    cr_assert_eq(pool_scope_free(scope, memory[1]), 0);
    cr_assert(is_filled(memory[0], 0, 4096) && is_filled(memory[2], 2, 4096));
    cr_assert(pool_scope_free(scope, memory[0]) == 0 && pool_scope_free(scope, memory[2]) == 0);
    cr_assert(pool_scope_free(scope, pool_scope_alloc_aligned(scope, MIB, 4096)) == 0);
    cr_assert(stats_of(scope).large == 0 && stats_of(scope).live_bytes == 0);
}

Test(explicit, early_free_declines_anything_else)
{
    pool_scope *other = pool_scope_create(NULL);
    char *large = pool_scope_alloc(scope, LARGE), *gone = pool_scope_alloc(scope, LARGE);
    pool_scope_enter(scope);
    char *from_malloc = pooled(LARGE, 1);
    pool_scope_leave(scope);
    cr_assert_eq(pool_scope_free(scope, gone), 0);

    assert_fails(pool_scope_free(scope, gone) == -1, EINVAL);
    assert_fails(pool_scope_free(scope, NULL) == -1, EINVAL);
    assert_fails(pool_scope_free(scope, pool_scope_alloc(scope, SMALL)) == -1, EINVAL);
    assert_fails(pool_scope_free(scope, large + 16) == -1, EINVAL);
    assert_fails(pool_scope_free(scope, from_malloc) == -1, EINVAL);
    assert_fails(pool_scope_free(scope, filled(LARGE, 1)) == -1, EINVAL);
    assert_fails(pool_scope_free(scope, &other) == -1, EINVAL);
    assert_fails(pool_scope_free(other, large) == -1, EINVAL);
    cr_assert_eq(stats_of(scope).large, 2);
}

/* It has no header, so what lies before it is the program's data. */
Test(explicit, free_does_nothing_whatever_lies_before)
{
    void *survivors[1000];
    for (size_t i = 0; i < COUNT_OF(survivors); i++) {
        pool_scope *request = begin_with(POOL_SCOPE_KEEP);
        survivors[i] = filled(SMALL, 1);
        pool_scope_end(request);
    }
    pool_scope_enter(scope);
    grow_long();
    const char *models[] = {survivors[0], survivors[COUNT_OF(survivors) - 1], pooled(SMALL, 1)};
    for (size_t i = 0; i < COUNT_OF(models); i++) {
        char *before = pool_scope_alloc(scope, 16), *memory = pool_scope_alloc(scope, 16);
        cr_assert_eq(labs(memory - before), 16);
        char *later = memory > before ? memory : before, was[32];
        memset(later, 5, 16);
        memcpy(later - 16, (const char *)opaque((void *)models[i]) - 16, 16);
        memcpy(was, later - 16, sizeof was);
        free(opaque(later));
        cr_assert_arr_eq(was, later - 16, sizeof was);
    }
    pool_scope_leave(scope);
}

Test(explicit, free_does_nothing)
{
    pool_scope_enter(scope);
    for (size_t size = 1; size < MIB; size *= 5) {
        char *aligned = memset(pool_scope_alloc(scope, size), 0xff, size);
        char *packed = memset(pool_scope_alloc_unaligned(scope, size), 2, size);
        size_t live = stats_of(scope).live_bytes;
        free(opaque(aligned));
        free(opaque(packed));
        cr_assert_eq(stats_of(scope).live_bytes, live);
        pooled(size, 3);
        overwrite_pools();
        cr_assert(is_filled(aligned, 0xff, size) && is_filled(packed, 2, size));
    }
    pool_scope_leave(scope);
}

Test(explicit, memory_goes_at_the_end_under_keep)
{
    long start = rss_kib();
    for (int i = 0; i < 2000; i++) {
        pool_scope *keeping = begin_with(POOL_SCOPE_KEEP);
        memset(pool_scope_alloc(keeping, LARGE), 1, LARGE);
        for (int j = 0; j < 20; j++)
            memset(pool_scope_alloc(keeping, 4000), 1, 4000);
        pool_scope_end(keeping);
    }
    cr_assert_leq(rss_kib() - start, 8 * 1024);
}

Test(explicit, small_allocations_fill_the_tails_of_earlier_blocks)
{
    pool_scope *tight = pool_scope_create(&(pool_scope_options){.block_size = 4096});
    for (int i = 0; i < 1000; i++) {
        pool_scope_alloc(tight, 2500);
        pool_scope_alloc(tight, 2500);
        for (int j = 0; j < 4; j++)
            pool_scope_alloc(tight, 512);
    }
    /* Each block takes one of the big ones, and has room left for two of the others. */
    cr_assert_leq(stats_of(tight).held_bytes, 2100 * 4096);
}
