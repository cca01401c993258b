/* The definition that one of our exports hides, looked up on first use. */
#ifndef PRELOAD_NEXT_H
#define PRELOAD_NEXT_H

#include "base/module.h"

static inline void *next_function(void *_Atomic *known, const char *name)
{
    /* Relaxed: every thread would find the same address. */
    void *address = load_relaxed(known);
    if (unlikely(!address)) {
        address = module_find(name, MODULE_NEXT).address;
        store_relaxed(known, address);
    }
    return address;
}

#define NEXT_NAMED(function, name)                            \
    __extension__({                                           \
        static void *_Atomic known;                           \
        (__typeof__(&(function)))next_function(&known, name); \
    })

#define NEXT(function) NEXT_NAMED(function, #function)

#endif
