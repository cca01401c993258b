/* Replaces some of libunwind's imports, so that it can run inside malloc in any program. */
#ifndef UNWIND_TAME_H
#define UNWIND_TAME_H

#include "sys/lock.h"

/* `inside` is any address in it. For start-up, before its first use. */
bool tame_libunwind(const void *inside);

/* Whether libunwind may have cached frames of the module with this link map. */
bool tame_has_shown(const void *link_map);

void tame_locks(lock_action *action);

#endif
