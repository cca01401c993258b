/*
 * Spans that survivors have pinned, watched for a few more scopes. Most are let go in that time.
 * One that is not gives its unused pages back, and its survivors' sites are blamed.
 */
#ifndef SITE_PINNED_H
#define SITE_PINNED_H

#include "pool/arena/cache.h"

/* One thread's queue. All zero is empty. */
struct pinned {
    struct span *oldest, *newest;
    uint32_t units;
    uint16_t clock; /* scopes ended while any span was waiting */
};

void pinned_add(struct pinned *, struct cache *, struct span *list);

/* Call at each scope's end while there is an `oldest`. */
void pinned_age(struct pinned *, struct cache *);

void pinned_flush(struct pinned *, struct cache *);

#endif
