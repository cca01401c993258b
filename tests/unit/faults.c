/* Work that takes every kind of memory, while chosen calls to the kernel or the heap fail. */
#include <errno.h>
#include <limits.h>
#include <malloc.h>

#include "harness.h"
#include "pool/arena/arena.h"
#include "pool/arena/cell.h"
#include "pool/arena/span.h"
#include "scope/process.h"
#include "scopes.h"

struct buffer {
    char *memory;
    size_t size;
};

static long cleanups_due, refusals;

static bool granted(bool succeeded)
{
    CHECK(succeeded || errno == ENOMEM);
    refusals += !succeeded;
    errno = 0;
    return succeeded;
}

static struct buffer fill(void *memory, size_t size)
{
    return granted(memory) ? (struct buffer){memset(memory, (int)size, size), size}
                           : (struct buffer){0};
}

static void verify(struct buffer buffer)
{
    CHECK(!buffer.memory || is_filled(buffer.memory, (int)buffer.size, buffer.size));
}

static void grow(struct buffer *buffer)
{
    size_t size = 2 * buffer->size + 1;
    char *grown = realloc(buffer->memory, size);
    if (granted(grown)) {
        verify((struct buffer){grown, buffer->size});
        *buffer = fill(grown, size);
    }
}

static void discard(struct buffer *buffers, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        verify(buffers[i]);
        free(buffers[i].memory);
    }
}

static void count_cleanup(void *unused)
{
    (void)unused;
    cleanups_due--;
}

/* Each step outgrows what is mapped, so that the calls of mmap fall on every path. */
static void use_explicitly(pool_scope *scope)
{
    struct buffer buffers[300];
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buffers[i] = fill(pool_scope_alloc(scope, 4000 + i % 7), 4000 + i % 7);
    struct buffer large = fill(pool_scope_calloc(scope, MIB + 1, 1), MIB + 1);
    struct buffer aligned = fill(pool_scope_alloc_aligned(scope, MIB, SMALL), SMALL);
    for (int i = 0; i < 3000; i++)
        cleanups_due += granted(pool_scope_on_end(scope, count_cleanup, NULL) == 0);
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        verify(buffers[i]);
    verify(large);
    verify(aligned);
}

static void use_malloc(pool_scope *scope)
{
    struct buffer small[100];
    for (size_t i = 0; i < COUNT_OF(small); i++)
        small[i] = fill(malloc(12000 + i), 12000 + i);
    struct buffer others[] = {fill(calloc(MIB + 1, 1), MIB + 1), fill(memalign(MIB, 9), 9),
                              fill(pool_scope_export("x", 1), 1), fill(malloc(SMALL), SMALL)};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        grow(&others[i]);

    pool_scope_leave(scope);
    grow(&others[0]);
    grow(&small[0]);
    pool_scope_enter(scope);
    discard(small, COUNT_OF(small));
    discard(others, COUNT_OF(others));
}

static void *serve(void *unused)
{
    struct buffer lasting[3] = {fill(malloc(SMALL), SMALL)};
    for (pool_scope_policy policy = POOL_SCOPE_RELEASE; policy <= POOL_SCOPE_KEEP; policy++) {
        pool_scope *scope = pool_scope_create(&(pool_scope_options){.policy = policy});
        if (!granted(scope))
            continue;
        pool_scope_enter(scope);
        use_explicitly(scope);
        use_malloc(scope);
        if (policy == POOL_SCOPE_KEEP) {
            lasting[1] = fill(malloc(SMALL), SMALL);
            lasting[2] = fill(malloc(5 * MIB + 1), 5 * MIB + 1);
        }
        pool_scope_end(scope);
    }
    for (size_t i = 0; i < COUNT_OF(lasting); i++)
        grow(&lasting[i]);
    discard(lasting, COUNT_OF(lasting));
    return unused;
}

static void count_units(void *span, const void *units)
{
    *(size_t *)units += ((struct span *)span)->units;
}

static size_t units_in_use(void)
{
    size_t units = 0;
    arena_each_listed(count_units, &units);
    return units;
}

static void arm(struct fault *fault, const char *calls)
{
    char *rest;
    fault->first = strtol(calls, &rest, 10);
    fault->last = *rest == '+' ? LONG_MAX : fault->first;
}

/*
 * The arguments say which call of mmap fails, and which of the heap: "0" for none, "3" for the
 * third, "3+" for all from it on. Prints how many there were of each, and how many were refused us.
 */
CASE(faults)
{
    arm(&mmap_fault, arguments[0]);
    arm(&heap_fault, arguments[1]);
    process_start();
    on_another_thread(serve, NULL); /* whose exit empties its caches */
    printf("%ld %ld %ld\n", mmap_fault.calls, heap_fault.calls, refusals);

    CHECK_EQ(cleanups_due, 0);
    CHECK_EQ(heap_allocations, 0);
    /* All that stays is a unit for each kind of cell, and the quarantine. */
    if (!process.options.check)
        CHECK_LE(units_in_use(), CELL_KINDS - !process.options.profile[0]);
}
