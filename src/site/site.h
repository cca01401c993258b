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

#include "profile/format.h"
#include "sys/compiler.h"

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

/* Always empty: it sends every malloc down the slow path. */
extern HIDDEN site_table sites_none;

/* `depth_mask` is SITE_DEPTH_MASK under keep, and 0 under release. */
ALWAYS_INLINE uint32_t site_key(struct site site, uint32_t depth_mask)
{
    return (uint32_t)site.caller + ((uint32_t)site.stack & depth_mask);
}

ALWAYS_INLINE uintptr_t site_slot(_Atomic uintptr_t *table, uint32_t key)
{
    return load_folded(&table[key % SITE_SLOTS]);
}

/* POOL, SYSTEM or SKIPPED, by the module alone. */
enum profile_route site_route(uintptr_t caller);

/* Decides, and caches the answer. `misses` is a counter of the thread's own. */
bool site_may_pool(struct site, bool keep, unsigned *misses);

/* Notes that an allocation with this key pinned a span. True if that sends it to the heap. */
bool site_blame(uint32_t key);

/* For when a module is unloaded: another may take its addresses. */
void site_forget_all(void);

#endif
