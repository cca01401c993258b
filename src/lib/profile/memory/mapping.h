/*
 * The program's own anonymous mappings, by stack and label. A runtime with its own collector takes
 * memory in no other way, and the requests that make it map more are a fair sample of what fills
 * it.
 */
#ifndef PROFILE_MEMORY_MAPPING_H
#define PROFILE_MEMORY_MAPPING_H

#include "profile/memory/page_count.h"
#include "sys/lock.h"

struct label_entry;
struct request;

/* Set at start-up. */
extern HIDDEN bool mapping_is_on;

/* These three are for the program's calls, on any thread. They leave errno alone. */

/* After an mmap that succeeded. */
void mapping_made(void *start, size_t size, int protection, int flags, uintptr_t caller);

/* Before munmap, since afterwards another thread may have the addresses. */
void mapping_leaving(const void *start, size_t size);

/* After an mremap that succeeded. All of it becomes the caller's, as with realloc. */
void mapping_moved(const void *old, size_t old_size, void *start, size_t size, uintptr_t caller);

/* The rest need the thread to be busy. */

/* Gives `label`, which may be NULL, what the request has mapped since the last such call. */
void mapping_assign(const struct request *, struct label_entry *label);

struct mapping_totals {
    size_t resident; /* bytes, when each mapping was last counted */
    size_t shared;   /* the part of that which is shared memory */
};

/* Counts the pages of as many mappings as there is time for, in turn, and updates their records. */
struct mapping_totals mapping_count(const struct page_counter *);

/*
 * A runtime unmaps its memory as it exits, so `survived` follows a level down only at this call,
 * which says that the process is not clearing up.
 */
void mapping_confirm_falls(void);

/* The bytes of addresses in the mappings that were made writable. It takes no lock. */
size_t mapping_extent(void);

void mapping_locks(lock_action *);

/* What a child inherits is its parent's to account for. */
void mapping_after_fork(void);

#endif
