/*
 * Sites: which calls of malloc a pool may serve.
 *
 * libc, the loader and skipped libraries keep lasting state, so their calls go to the heap; that
 * rests on the exact return address. Under `keep`, so do calls that have been seen to pin blocks.
 * Those are told apart by stack depth as well, which sees through wrappers like xmalloc.
 *
 * Answers are cached in tables that all threads share. Any thread may call these.
 */
#ifndef SITE_SITE_H
#define SITE_SITE_H

#include "options/option.h"
#include "sys/compiler.h"

/* Where an allocation goes, whatever `keep` may learn about its site. */
enum route {
    ROUTE_POOL,
    ROUTE_EXPLICIT, /* pool_scope_alloc and its kin */
    ROUTE_SYSTEM,   /* the heap: libc's or the loader's own state */
    ROUTE_SKIPPED,  /* the heap: --skip */
    ROUTE_HEAP      /* the heap: paused, outside any scope, or resizing a heap buffer */
};

struct site {
    uintptr_t caller; /* return address */
    uintptr_t stack;
};

/* The return address of the function in which this stands, and that function's site. */
#define CALLER ((uintptr_t)__builtin_return_address(0))
#define SITE ((struct site){CALLER, stack_position()})

enum {
    SITE_SLOTS = 4096,
    /* Stacks are page-aligned, so these bits give the same depth on every thread. */
    SITE_DEPTH_MASK = 0xff0
};

/* A slot holds a return address that may be pooled, or that address with this bit if it may not. */
#define SITE_TO_HEAP ((uintptr_t)1 << (sizeof(uintptr_t) * 8 - 1))

typedef _Atomic uintptr_t site_table[SITE_SLOTS];

/* `release` must not see what `keep` has learnt, or its leaks would move to the heap. */
extern HIDDEN site_table sites_for_release, sites_for_keep;

/* `depth_mask` is SITE_DEPTH_MASK under keep, and 0 under release. */
ALWAYS_INLINE uint32_t site_key(struct site site, uint32_t depth_mask)
{
    return (uint32_t)site.caller + ((uint32_t)site.stack & depth_mask);
}

ALWAYS_INLINE uintptr_t site_slot(_Atomic uintptr_t *table, uint32_t key)
{
    return load_folded(&table[key % SITE_SLOTS]);
}

/* For start-up. */
void site_skip(const struct option_list *libraries);

/* POOL, SYSTEM or SKIPPED, by the module alone. */
enum route site_route(uintptr_t caller);

/* Decides, and caches the answer. */
bool site_may_pool(struct site, bool keep);

/* Notes that an allocation with this key pinned a span. */
void site_blame(uint32_t key);

/* How many sites that has sent to the heap. */
extern HIDDEN _Atomic size_t sites_learnt;

/* For when a module is unloaded: another may take its addresses. */
void site_forget_all(void);

#endif
