/*
 * A span's slack is the pages past what it uses. In a reused span they are resident, and for one
 * that lives long that is waste. Purging them at once would slow the usual, short-lived buffer. So
 * the newest spans with slack wait in a table, and one is purged only when it is pushed out.
 */
#ifndef POOL_ARENA_SLACK_H
#define POOL_ARENA_SLACK_H

#include "pool/arena/cache.h"

/* For a large span or a slab, whose holder will not touch it past `used` until slack_forget. */
void slack_note(const struct cache *, struct span *, size_t used);
void slack_forget(const struct span *);

void slack_locks(lock_action *action);

#endif
