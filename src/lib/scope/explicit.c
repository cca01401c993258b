#include "scope/explicit.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "scope/mode.h"

enum {
    SHORT_TEXT = 256
};

static void *fail(int error)
{
    errno = error;
    return NULL;
}

NOINLINE void *explicit_alloc_slow(struct pool_scope *scope, size_t size, size_t alignment,
                                   bool zeroed, uintptr_t caller)
{
    if (!scope || scope->state == SCOPE_ENDED || !is_power_of_two(alignment))
        return fail(EINVAL);
    struct alloc_spec spec = {.size = size, .alignment = alignment, .zeroed = zeroed};
    enum pool_failure failure;
    mode_set_busy();
    void *allocation = NULL;
    if (likely(!scope->watched) || watch_admits(&(struct demand){scope, size, 0, caller}))
        allocation =
            pool_alloc_explicit(&scope->pool, &thread.cache, &spec, scope->watched, &failure);
    if (unlikely(scope->watched) && allocation)
        watch_arrival(&(struct arrival){scope, allocation, size, caller, ROUTE_EXPLICIT});
    mode_clear_busy();
    return allocation ? allocation : fail(ENOMEM);
}

HOT void *pool_scope_alloc(pool_scope *scope, size_t size)
{
    return explicit_alloc(scope, size, ALLOCATION_ALIGNMENT);
}

HOT void *pool_scope_alloc_unaligned(pool_scope *scope, size_t size)
{
    return explicit_alloc(scope, size, 1);
}

void *pool_scope_alloc_aligned(pool_scope *scope, size_t alignment, size_t size)
{
    if (is_power_of_two(alignment) && alignment <= PACKED_ALLOCATION_MAX)
        return explicit_alloc(scope, size, alignment);
    return explicit_alloc_slow(scope, size, alignment, false, CALLER);
}

void *pool_scope_calloc(pool_scope *scope, size_t count, size_t size)
{
    size_t bytes;
    void *allocation;
    if (__builtin_mul_overflow(count, size, &bytes))
        return fail(ENOMEM);
    if (scope && pool_alloc_explicit_fast(&scope->pool, bytes, ALLOCATION_ALIGNMENT, &allocation))
        return memset(allocation, 0, bytes);
    return explicit_alloc_slow(scope, bytes, ALLOCATION_ALIGNMENT, true, CALLER);
}

int pool_scope_free(pool_scope *scope, void *allocation)
{
    const struct span *span = scope && arena_holds(allocation) ? span_of(allocation) : NULL;
    if (!span || span->kind != SPAN_LARGE || span->pool != &scope->pool ||
        allocation != large_allocation(span) ||
        chunk_state(chunk_of(allocation)) != CHUNK_EXPLICIT) {
        errno = EINVAL;
        return -1;
    }
    mode_set_busy();
    watch_free(allocation);
    pool_free(&scope->pool, &thread.cache, allocation);
    mode_clear_busy();
    return 0;
}

ALWAYS_INLINE char *copy_text(pool_scope *scope, const char *text, size_t length)
{
    char *copy = explicit_alloc(scope, length + 1, 1);
    if (copy) {
        memcpy(copy, text, length);
        copy[length] = '\0';
    }
    return copy;
}

char *pool_scope_strdup(pool_scope *scope, const char *text)
{
    return text ? copy_text(scope, text, strlen(text)) : fail(EINVAL);
}

char *pool_scope_strndup(pool_scope *scope, const char *text, size_t most)
{
    return text ? copy_text(scope, text, strnlen(text, most)) : fail(EINVAL);
}

__attribute__((format(printf, 2, 0))) ALWAYS_INLINE char *
print_text(pool_scope *scope, const char *format, va_list arguments, va_list again)
{
    if (!format)
        return fail(EINVAL);
    char buffer[SHORT_TEXT];
    int length = vsnprintf(buffer, sizeof buffer, format, arguments);
    if (length < 0)
        return NULL;
    if (length < SHORT_TEXT)
        return copy_text(scope, buffer, (size_t)length);
    char *text = explicit_alloc(scope, (size_t)length + 1, 1);
    if (text)
        (void)vsnprintf(text, (size_t)length + 1, format, again);
    return text;
}

char *pool_scope_vprintf(pool_scope *scope, const char *format, va_list arguments)
{
    va_list again;
    va_copy(again, arguments);
    char *text = print_text(scope, format, arguments, again);
    va_end(again);
    return text;
}

char *pool_scope_printf(pool_scope *scope, const char *format, ...)
{
    va_list arguments;
    va_list again;
    va_start(arguments, format);
    va_copy(again, arguments);
    char *text = print_text(scope, format, arguments, again);
    va_end(again);
    va_end(arguments);
    return text;
}
