/*
 * Decides which exchange (tap/exchange.h) each part of a scope has served, and so its label.
 *
 * Work that follows a read of a request is that request's. Other work that ends in a write to a
 * request is that one's. Work that fits neither rule, or both for two requests, while several are
 * open on the thread, gets the label "(overlapping requests)". A hook's scope that begins while
 * requests are open is guessed to serve the oldest, until a read or a write shows better.
 *
 * Each exchange is counted once under each handler that meets it, and one that no scope meets is
 * counted under the busiest. Any thread may call these while it is busy.
 */
#ifndef PROFILE_SERVING_SERVING_H
#define PROFILE_SERVING_SERVING_H

#include "profile/request/request.h"
#include "tap/tap.h"

/* Starts the tap, for labels or for the requests of --auto. For start-up. */
void serving_start(enum tap_needs);

void serving_begin(struct request *, const struct pool_scope *);

#endif
