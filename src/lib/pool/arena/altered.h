/* The units whose pages the program has changed. arena.h has the calls that set and read them. */
#ifndef POOL_ARENA_ALTERED_H
#define POOL_ARENA_ALTERED_H

#include "pool/arena/arena.h"

/* Once they have been mapped afresh. */
void altered_forget(const void *start, size_t units);

#endif
