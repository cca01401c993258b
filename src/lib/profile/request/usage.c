#include "profile/request/usage.h"

#include "profile/file/tables.h"
#include "profile/records/recorder.h"

enum {
    FIRST_BITS = 3, /* a server may have thousands of requests open, with few stacks in each */
    MAPPED_BITS = 7
};

/* Open addressing, at most half full. The stack's slot, or the empty one where it would go. */
static struct use *slot_of(const struct usage *usage, const struct stack_entry *stack)
{
    size_t i = hash_bits((uintptr_t)stack, usage->bits);
    while (usage->slots[i].stack && usage->slots[i].stack != stack)
        i = (i + 1) & (((size_t)1 << usage->bits) - 1);
    return &usage->slots[i];
}

static struct use *add(struct usage *usage, struct stack_entry *stack)
{
    struct use *use = slot_of(usage, stack);
    *use = (struct use){.stack = stack, .next = usage->first};
    usage->count++;
    return usage->first = use;
}

static NOINLINE bool grow(struct usage *usage)
{
    struct usage larger = {0};
    if (usage->slots) {
        larger.bits = (uint32_t)max_size(usage->bits + 1, MAPPED_BITS);
        larger.slots = tables_map(sizeof(struct use) << larger.bits);
    } else {
        larger.bits = FIRST_BITS;
        recorder_lock();
        larger.slots = recorder_keep(sizeof(struct use) << larger.bits);
        recorder_unlock();
    }
    if (!larger.slots)
        return false;
    for (const struct use *use = usage->first; use; use = use->next)
        add(&larger, use->stack)->made = use->made;
    struct usage old = *usage;
    *usage = larger;
    if (old.bits >= MAPPED_BITS)
        tables_retire(old.slots, sizeof(struct use) << old.bits);
    return true;
}

struct use *usage_find(const struct usage *usage, const struct stack_entry *stack)
{
    struct use *use = usage->slots ? slot_of(usage, stack) : NULL;
    return use && use->stack ? use : NULL;
}

struct use *usage_of(struct usage *usage, struct stack_entry *stack)
{
    struct use *use = usage_find(usage, stack);
    if (use)
        return use;
    bool crowded = 2 * (usage->count + 1) > (uint32_t)1 << usage->bits;
    return crowded && !grow(usage) ? NULL : add(usage, stack);
}

void usage_clear(struct usage *usage)
{
    for (struct use *use = usage->first; use; use = use->next)
        use->stack = NULL;
    usage->first = NULL;
    usage->count = 0;
}
