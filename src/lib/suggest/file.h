/* This process's part in the file that `poolscope suggest` reads. */
#ifndef SUGGEST_FILE_H
#define SUGGEST_FILE_H

#include "common/format/suggest.h"
#include "module/module.h"

/* Set at start-up. */
extern HIDDEN struct suggest_file *suggest_counters;

/* The module's number, or SUGGEST_MODULES_MAX if there is no room. */
unsigned suggest_add_module(const module *);

/* Finds or makes a function's record. NULL if there is no room. */
struct suggest_function *suggest_add_function(const module *, uintptr_t entry, size_t depth);

ALWAYS_INLINE void suggest_count(_Atomic uint64_t *counter, uint64_t amount)
{
    if (amount > 0)
        atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

ALWAYS_INLINE void suggest_raise(_Atomic uint64_t *most, uint64_t value)
{
    if (value > load_relaxed(most))
        store_relaxed(most, value);
}

/* The program can write to the file, so nothing in it is trusted as an index. */
ALWAYS_INLINE enum suggest_phase suggest_phase(void)
{
    return (enum suggest_phase)min_size(load_relaxed(&suggest_counters->phase), SUGGEST_SERVING);
}

#endif
