/* Right and wrong uses of explicit allocations, for a memory checker to tell apart. */
#include "scopes.h"

static char *allocate(pool_scope *scope, char **arguments, size_t *size)
{
    *size = strtoul(arguments[0], NULL, 10);
    char *memory = pool_scope_alloc(scope, *size);
    pool_scope_alloc(scope, *size);
    return opaque(memset(memory, 1, *size));
}

CASE(overrun)
{
    POOL_SCOPE(scope, "request");
    size_t size;
    char *memory = allocate(scope, arguments, &size);
    *(volatile char *)(memory + size) = 1;
}

static void use_after(void (*finish)(pool_scope *), char **arguments)
{
    pool_scope *scope = pool_scope_create(NULL);
    size_t size;
    char *memory = allocate(scope, arguments, &size);
    finish(scope);
    *(volatile char *)memory = 1;
}

CASE(use_after_end)
{
    use_after(pool_scope_end, arguments);
}

CASE(use_after_reset)
{
    use_after(pool_scope_reset, arguments);
}

CASE(use_after_early_free)
{
    POOL_SCOPE(scope, "request");
    char *memory = pool_scope_alloc(scope, LARGE);
    CHECK(pool_scope_free(scope, memory) == 0);
    *(volatile char *)memory = 1;
}

static void check_zeroed(void *data)
{
    CHECK(is_filled(data, 0, SMALL));
}

CASE(correct)
{
    for (int round = 0; round < 6; round++) {
        POOL_SCOPE(scope, "request");
        for (size_t size = 1 + round; size < MIB; size += 1 + size / 4) {
            memset(pool_scope_alloc(scope, size), 1, size);
            memset(pool_scope_alloc_unaligned(scope, size), 1, size);
            memset(pool_scope_alloc_aligned(scope, 256, size), 1, size);
            CHECK(is_filled(pool_scope_calloc(scope, 1, size), 0, size));
            CHECK_EQ(strlen(pool_scope_printf(scope, "%*d", (int)size, 1)), size);
            CHECK(pool_scope_on_end_alloc(scope, check_zeroed, SMALL));
            pool_scope_free(scope, pool_scope_alloc(scope, size));
        }
        if (round % 2)
            pool_scope_reset(scope);
    }
}
