/* Gives each pair of hook and return address its trampoline. Any thread may call these. */
#ifndef HOOK_TRAMPOLINE_H
#define HOOK_TRAMPOLINE_H

#include "hook/arch.h"

enum {
    TRAMPOLINE_PROBES = 64
};

static inline bool is_trampoline(uintptr_t address)
{
    return address - (uintptr_t)arch_trampolines < sizeof arch_trampolines;
}

static inline const struct return_slot *trampoline_slot(uintptr_t trampoline)
{
    return &return_slots[(trampoline - (uintptr_t)arch_trampolines) / TRAMPOLINE_SIZE];
}

/* NULL if there is none left. A thread claims a slot by its `hook`, and then fills it in. */
static inline const void *trampoline_for(const struct hook *hook, uintptr_t return_address)
{
    size_t first = hash_bits(return_address ^ (uintptr_t)hook, RETURN_SLOTS_BITS);
    for (size_t i = first; i < first + TRAMPOLINE_PROBES; i++) {
        struct return_slot *slot = &return_slots[i % RETURN_SLOTS];
        const struct hook *holder = slot->hook;
        if (unlikely(!holder) && atomic_compare_exchange_strong(&slot->hook, &holder, hook))
            slot->address = return_address;
        else if (unlikely(holder != hook || slot->address != return_address))
            continue;
        return arch_trampolines[i % RETURN_SLOTS];
    }
    return NULL;
}

#endif
