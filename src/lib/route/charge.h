/*
 * The C API's limit is its pool's. What a scope with a limit takes from lasting memory or the heap
 * is charged to that pool here, and what it frees there is credited, down to zero. No record is
 * kept of whose an allocation is, so the charge is the scope's net growth outside its pool.
 */
#ifndef ROUTE_CHARGE_H
#define ROUTE_CHARGE_H

#include "scope/mode.h"

/* `scope` may be NULL. For these and the rest, the thread must be busy. */
static inline bool charge_applies(const struct pool_scope *scope)
{
    return unlikely(scope && scope->pool.limit) && !mode.paused;
}

/* The usable size of an allocation that is in no pool; or else 0. */
size_t charge_size(void *allocation);

/* Whether the scope may grow by that much. Otherwise sets errno. */
bool charge_allows(struct pool_scope *, size_t growth, uintptr_t caller);

/* After an allocation of `old_size`, by charge_size, has become this one. Either may be none. */
void charge_change(struct pool_scope *, size_t old_size, void *allocation);

#endif
