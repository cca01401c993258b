#include "sys/vectors.h"

#include <cpuid.h>

#include "common/compiler.h"

enum {
    FXSAVE_SIZE = 512,
    XSAVE_MIN_SIZE = 576,
    XSAVE_LEAF = 0xd,
    XSAVE_LAST_COMPONENT = 9 /* as XSAVE_MASK in xsave.S */
};

HIDDEN void call_with_xsave(void (*function)(void *), void *data, size_t size, bool compact);

static size_t vector_state_size(void)
{
    unsigned size = 0;
    unsigned offset = 0;
    unsigned features = 0;
    unsigned unused = 0;
    __cpuid(1, unused, unused, features, unused);
    if (!(features & bit_OSXSAVE))
        return FXSAVE_SIZE;
    size_t total = XSAVE_MIN_SIZE;
    for (unsigned component = 2; component <= XSAVE_LAST_COMPONENT; component++) {
        __cpuid_count(XSAVE_LEAF, component, size, offset, unused, unused);
        total = max_size(total, (size_t)offset + size);
    }
    return total;
}

void call_saving_vectors(void (*function)(void *), void *data)
{
    /* Relaxed: every thread would find the same size. */
    static _Atomic size_t size;
    static atomic_bool compact;
    if (unlikely(!load_relaxed(&size))) {
        unsigned forms = 0, unused;
        __get_cpuid_count(XSAVE_LEAF, 1, &forms, &unused, &unused, &unused);
        store_relaxed(&compact, forms & bit_XSAVEC);
        store_relaxed(&size, vector_state_size());
    }
    call_with_xsave(function, data, load_relaxed(&size), load_relaxed(&compact));
}
