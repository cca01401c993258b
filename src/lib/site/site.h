/*
 * Sites: which calls of malloc a pool may serve.
 *
 * libc, the loader and skipped libraries keep lasting state, so their calls go to the heap; that
 * rests on the exact return address. Under `keep`, calls that have been seen to pin blocks go to
 * lasting memory. Those are told apart by stack depth as well, which sees through wrappers like
 * xmalloc.
 *
 * Answers are cached in tables that all threads share. Any thread may call these.
 */
#ifndef SITE_SITE_H
#define SITE_SITE_H

#include "common/compiler.h"
#include "common/options/option.h"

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

/* More than one, so that a library's first-use state does not cost its sites the pool. */
#define SITE_STRIKES_MAX 3

/* Together, so that malloc loads one address. */
extern HIDDEN struct sites {
    /* By a key's low bits: a collision only sends one more site to lasting memory. */
    _Atomic uint8_t strikes[UINT16_MAX + 1];
    _Atomic uintptr_t poolable[SITE_SLOTS]; /* return addresses, by their low bits */
} sites;

/* False if it may not, or if site_route has to be asked. */
ALWAYS_INLINE bool site_is_poolable(uintptr_t caller)
{
    return load_folded(&sites.poolable[caller % SITE_SLOTS]) == caller;
}

ALWAYS_INLINE uint32_t site_key(struct site site)
{
    return (uint32_t)site.caller + ((uint32_t)site.stack & SITE_DEPTH_MASK);
}

ALWAYS_INLINE bool site_is_learnt(uint32_t key)
{
    return load_folded(&sites.strikes[(uint16_t)key]) >= SITE_STRIKES_MAX;
}

/* What a chunk's tag holds, and back. The lowest bit is census.h's. */
ALWAYS_INLINE uint32_t site_tag(uint32_t key, bool collects)
{
    return 2 * key + collects;
}

static inline uint32_t site_key_of_tag(uint32_t tag)
{
    return tag / 2;
}

/* An address in the heap's library, whose own calls stay with it. Written at start-up. */
extern HIDDEN const void *site_heap;

/* For start-up. */
void site_skip(const struct option_list *libraries);

/* POOL, SYSTEM or SKIPPED, by the module alone. */
enum route site_route(uintptr_t caller);

/* The same, if it is cached and the caller is not the loader; or else ROUTE_HEAP. Calls nothing. */
enum route site_known_route(uintptr_t caller);

/* Notes that an allocation with this key pinned a span. */
void site_blame(uint32_t key);

/* How many sites that has sent to lasting memory. */
extern HIDDEN _Atomic size_t sites_learnt;

/* For when a module is unloaded: another may take its addresses. */
void site_forget_all(void);

#endif
