/* Explicit allocation, for the public functions that are built on it. */
#ifndef SCOPE_EXPLICIT_H
#define SCOPE_EXPLICIT_H

#include "scope/scope.h"

/* NULL with errno set on failure. `caller` is the program's return address, for profiles. */
void *explicit_alloc_slow(struct pool_scope *, size_t size, size_t alignment, bool zeroed,
                          uintptr_t caller);

ALWAYS_INLINE void *explicit_alloc(struct pool_scope *scope, size_t size, size_t alignment)
{
    void *allocation;
    if (likely(scope) && pool_alloc_explicit_fast(&scope->pool, size, alignment, &allocation))
        return allocation;
    return explicit_alloc_slow(scope, size, alignment, false, CALLER);
}

#endif
