/* The invariants of a pool's memory, for VALIDATE. The arena checks its own. */
#ifndef POOL_VALIDATE_H
#define POOL_VALIDATE_H

#include "pool/pool.h"

/* On the chain's own thread. */
void validate_block(const struct chain *, const struct span *block);

/* Its chains, large list and slabs, and lasting memory. The caller holds no lock. */
void validate_pool(struct pool *, const struct cache *);

#endif
