#include "route/charge.h"

#include <errno.h>

#include "module/module.h"
#include "pool/limit.h"
#include "route/serve.h"

size_t charge_size(void *allocation)
{
    if (!allocation)
        return 0;
    if (!arena_holds(allocation))
        return heap.usable_size(allocation);
    return slab_is_bare(allocation) || pool_of(allocation) ? 0 : pool_usable_size(allocation);
}

bool charge_allows(struct pool_scope *scope, size_t growth, uintptr_t caller)
{
    /* The loader ends the process if it cannot have a thread's variables. */
    if (limit_allows(&scope->pool, &thread.cache, growth) || module_loader_code(caller))
        return true;
    errno = ENOMEM;
    return false;
}

void charge_change(struct pool_scope *scope, size_t old_size, void *allocation)
{
    struct pool *pool = &scope->pool;
    size_t size = charge_size(allocation);
    pool->outside = pool->outside + size - min_size(old_size, pool->outside + size);
    limit_spend(pool, size - min_size(old_size, size));
    if (size == 0)
        return;
    /* Its free must take a slow path, to be credited. */
    if (arena_holds(allocation)) {
        _Atomic uint32_t *word = &chunk_of(allocation)->word;
        uint32_t was = load_relaxed(word);
        store_relaxed(word, was & CHUNK_NOTES ? was : was | CHUNK_TRACED);
    } else if (load_relaxed(&alloc_route.direct)) {
        alloc_route.frees_matter = true;
        alloc_follow_watchers();
    }
}
