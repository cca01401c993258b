/*
 * io_uring and AIO. The kernel holds a request's pointers from its submission until its completion
 * is in the ring, which is a root. So a ring hides nothing while the two counts are equal.
 */
#ifndef SCAN_KERNEL_RINGS_H
#define SCAN_KERNEL_RINGS_H

#include "common/sys/proc_parse.h"

/* The kernel does not show an AIO context's submissions, so they are counted. For any thread. */
void rings_add_aio(uintptr_t context);
void rings_remove_aio(uintptr_t context);
void rings_count_aio(uintptr_t context, long requests);

/* The rest need the scanner's lock. */

/* Unless the threads are `stopped`, the two counts may have been read at different times. */
bool rings_uring_is_idle(const struct uring_state *, bool stopped);

/* False for a context whose creation was not seen. It is known by the address of its mapping. */
bool rings_aio_is_idle(uintptr_t context);

/* Whether some known context has requests in flight. The threads may be running. */
bool rings_any_aio_is_busy(void);

#endif
