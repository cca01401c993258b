/* Finds targets in a module, and has them hooked. Callers serialise these. */
#ifndef HOOK_SEARCH_H
#define HOOK_SEARCH_H

#include "hook/target.h"

enum {
    SEARCH_TARGETS_MAX = 64
};

/* At start-up, before any search: notes whether some module exports it. */
void search_exports(struct hook_target *);

void search_module(const module *, struct hook_target *targets, size_t count);

/* At exit, for one that has never been seen. */
void search_give_up(struct hook_target *);

#endif
