#include "scan/kernel/rings.h"

#include <sys/uio.h>

#include "common/sys/kernel.h"
#include "scan/seccomp.h"

/* The start of an AIO context's mapping, from the kernel's fs/aio.c. */
struct aio_ring {
    uint32_t id, size, head, tail, magic, compatible, incompatible;
};

#define AIO_RING_MAGIC 0xa10a10a1

enum {
    CONTEXTS_MAX = 64
};

static struct aio_context {
    _Atomic uintptr_t address; /* 0 if the entry is free */
    _Atomic uint64_t requests;
} contexts[CONTEXTS_MAX];

static struct aio_context *find_context(uintptr_t address)
{
    for (struct aio_context *each = contexts; address && each < contexts + CONTEXTS_MAX; each++)
        if (each->address == address)
            return each;
    return NULL;
}

void rings_add_aio(uintptr_t address)
{
    /* A child of fork has its parent's entries, and none of its contexts. */
    struct aio_context *context = find_context(address);
    for (size_t i = 0; !context && i < CONTEXTS_MAX; i++)
        if (atomic_compare_exchange_strong(&contexts[i].address, &(uintptr_t){0}, address))
            context = &contexts[i];
    if (context)
        context->requests = 0;
}

void rings_remove_aio(uintptr_t address)
{
    struct aio_context *context = find_context(address);
    if (context)
        context->address = 0;
}

void rings_count_aio(uintptr_t address, long requests)
{
    struct aio_context *context = find_context(address);
    if (context)
        context->requests += (uint64_t)requests;
}

/* Negative if it cannot be told. `tail` wraps at the ring's size, and fewer can be in flight. */
static long aio_in_flight(const struct aio_context *context)
{
    struct aio_ring ring = {0};
    struct iovec here = {&ring, sizeof ring};
    struct iovec there = {(void *)(context ? context->address : 0), sizeof ring};
    if (!there.iov_base || !seccomp_allows(CALLS_PROCESS_VM) ||
        KERNEL(process_vm_readv, KERNEL(gettid), &here, 1, &there, 1) != sizeof ring ||
        ring.magic != AIO_RING_MAGIC || ring.incompatible || ring.tail >= ring.size)
        return -1;
    return (long)((context->requests + ring.size - ring.tail) % ring.size);
}

bool rings_aio_is_idle(uintptr_t context)
{
    return aio_in_flight(find_context(context)) == 0;
}

bool rings_any_aio_is_busy(void)
{
    for (size_t i = 0; i < CONTEXTS_MAX; i++)
        if (aio_in_flight(&contexts[i]) > 0)
            return true;
    return false;
}

bool rings_uring_is_idle(const struct uring_state *ring, bool stopped)
{
    /* A multishot request completes many times. From then on, equal counts prove nothing. */
    static bool seen_surplus;
    if (!ring->has_submitted || !ring->has_completed)
        return false;
    int32_t in_flight = (int32_t)(uint32_t)(ring->submitted - ring->completed);
    seen_surplus |= in_flight < 0 && stopped;
    return !seen_surplus && (stopped ? in_flight == 0 : in_flight <= 0) && ring->lists_waiting &&
           !ring->waiting;
}
