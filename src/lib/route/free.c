/*
 * free, past its fast path. A thread that is busy already may hold any of our locks: a signal
 * handler has called exit, say. Its frees then take none, and leave the memory as it is.
 */
#include "module/module.h"
#include "route/charge.h"
#include "route/serve.h"
#include "sys/say.h"
#include "sys/vectors.h"

enum {
    FREES_FOR_BINS = 16 /* a thread with no scope that frees this many slots is given bins */
};

void alloc_reject(const void *allocation, const char *call)
{
    say_and_abort("%s(%p): double free, or memory that went with its scope, or not the start of "
                  "an allocation (--check tells where released memory came from)",
                  call, allocation);
}

bool alloc_inspect(const void *allocation, const char *call)
{
    WATCH(handed, allocation, call);
    const struct span *span = span_of(allocation);
    if (span->kind == SPAN_PACKED)
        return false;
    bool plausible = span->kind == SPAN_LARGE ? allocation == large_allocation(span)
                                              : span->kind != SPAN_UNUSED &&
                                                    !align_gap(allocation, ALLOCATION_ALIGNMENT);
    uint32_t state = plausible ? chunk_state(chunk_of(allocation)) : 0;
    bool live = span->kind == SPAN_SLAB ? state == CHUNK_SLOT || state == CHUNK_LASTING
                                        : state == CHUNK_LIVE;
    if (!live && state != CHUNK_EXPLICIT)
        alloc_reject(allocation, call);
    return live;
}

NOINLINE void alloc_drop_block(struct span *block)
{
    if (unlikely(mode.busy))
        return;
    mode_set_busy();
    /* Unless a signal handler has just ended the request, by calling a hooked function. */
    struct pool *pool = scope_pool(mode.current);
    if (likely(load_relaxed(&block->owner) == pool))
        chain_drop(&pool->chains[POOL_OWN], block, &thread.cache);
    mode_clear_busy();
}

NOINLINE void alloc_spill(struct bins *bins, size_t size_class)
{
    if (unlikely(mode.busy))
        return;
    mode_set_busy();
    bins_spill(bins, &thread.cache, size_class);
    mode_clear_busy();
}

void alloc_count_unready_free(void)
{
    static THREAD_LOCAL unsigned unready_frees;
    if (!thread.ready && ++unready_frees == FREES_FOR_BINS)
        thread_prepare();
}

NOINLINE void alloc_free_slow(void *allocation)
{
    if (slab_is_bare(allocation)) {
        alloc_free_bare(allocation);
        return;
    }
    if (mode.busy || !alloc_inspect(allocation, "free"))
        return;
    if (span_of(allocation)->kind == SPAN_SLAB)
        alloc_count_unready_free();
    mode_set_busy();
    watch_free(allocation);
    if (charge_applies(mode.current) && load_relaxed(&chunk_of(allocation)->word) & CHUNK_NOTES)
        charge_change(mode.current, charge_size(allocation), NULL);
    pool_free(scope_pool(mode.current), &thread.cache, allocation);
    mode_clear_busy();
}

static NOINLINE void give_up(struct span *block)
{
    if (unlikely(mode.busy))
        return;
    mode_set_busy();
    cache_put(&thread.cache, block);
    mode_clear_busy();
}

static NOINLINE void free_large(void *allocation)
{
    if (unlikely(mode.busy))
        return;
    mode_set_busy();
    pool_free_large(&thread.cache, allocation);
    mode_clear_busy();
}

/* A survivor, another thread's, or a large one. */
HOT void alloc_free_missed(void *allocation)
{
    struct span *span = span_of(allocation);
    struct chunk *chunk = chunk_of(allocation);
    if (chunk_is(chunk, CHUNK_LIVE) && span->kind == SPAN_CHUNKS) {
        if (unlikely(block_free_shared(span, chunk, chunk_size(chunk))))
            give_up(span);
    } else if (chunk_is(chunk, CHUNK_SLOT) && span->kind == SPAN_SLAB && thread.cache.bins &&
               !load_relaxed(&span->slab.strict)) {
        alloc_free_slot(thread.cache.bins, allocation);
    } else if (chunk_is(chunk, CHUNK_LIVE) && span->kind == SPAN_LARGE &&
               allocation == large_allocation(span)) {
        free_large(allocation);
    } else {
        alloc_free_slow(allocation);
    }
}

static void note_loader_free(void *freed)
{
    if (module_is_unloading((uintptr_t)module_loader_state()->r_brk)) {
        site_forget_all();
        WATCH(unloading, freed);
    }
    watch_free(freed);
}

void alloc_note_heap_free(const void *allocation, uintptr_t caller)
{
    if (!allocation || mode.busy)
        return;
    mode_set_busy();
    if (unlikely(module_loader_code(caller)))
        call_saving_vectors(note_loader_free, (void *)allocation);
    else
        watch_free(allocation);
    if (charge_applies(mode.current))
        charge_change(mode.current, charge_size((void *)allocation), NULL);
    mode_clear_busy();
}

void free_watched(void *allocation, uintptr_t caller)
{
    if (arena_holds(allocation)) {
        alloc_free_slow(allocation);
        return;
    }
    heap_ensure();
    alloc_note_heap_free(allocation, caller);
    heap.free(allocation);
}

size_t alloc_usable_size_slow(void *allocation)
{
    heap_ensure();
    if (!arena_holds(allocation))
        return heap.usable_size(allocation);
    if (slab_is_bare(allocation))
        return bare_size_of(allocation);
    return alloc_inspect(allocation, "malloc_usable_size") ? pool_usable_size(allocation) : 0;
}
