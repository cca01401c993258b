#include "profile/stack_cache.h"

#include <string.h>

#include "profile/file/tables.h"
#include "sys/index.h"
#include "sys/lock.h"
#include "unwind/peek.h"
#include "unwind/unwind.h"

#define ROOM_BYTES ((size_t)128 << 10)

enum {
    ROOMS_MAX = 32,
    STACKS_FOR_KEY = 16,
    WORDS_MAX = 96,
    MISS_TABLE_BITS = 12,
    MISSES_TO_LEARN = 16,
    FAILURES_MAX = 1024,
    DEPTH_MASK = 0xff0 /* of `base`: the same on every thread, as for sites */
};

/* Constant once it can be found, but for `next`. */
struct cached_stack {
    _Atomic(struct cached_stack *) next;
    struct stack_entry *stack;
    size_t count;
    struct stack_word words[];
};

/* Changed under `lock`. Entries are never freed, so readers need none. */
static struct stack_cache {
    struct lock lock;
    struct index first_by_key;
    char *room;
    size_t left, rooms;
    size_t failures;
    _Atomic uint8_t misses[1 << MISS_TABLE_BITS];
} cache;

static uint64_t full_key(uintptr_t base, uint64_t key)
{
    return index_mix(key, base & DEPTH_MASK);
}

/* Innermost first, and no further than a mismatch: each word vouches for the next one's place. */
static bool matches(const struct cached_stack *entry, uintptr_t base)
{
    for (const struct stack_word *word = entry->words; word < entry->words + entry->count; word++)
        if (peek(base + word->offset) != word->value + (word->relative ? base : 0))
            return false;
    return true;
}

struct stack_entry *stack_cache_find(uintptr_t base, uint64_t key)
{
    const struct cached_stack *entry = index_find(&cache.first_by_key, full_key(base, key));
    while (entry && !matches(entry, base))
        entry = entry->next;
    return entry ? entry->stack : NULL;
}

static bool make_room(void)
{
    if (cache.left >= sizeof(struct cached_stack) + WORDS_MAX * sizeof(struct stack_word))
        return true;
    if (cache.rooms == ROOMS_MAX)
        return false;
    cache.rooms++;
    cache.room = tables_map(ROOM_BYTES);
    cache.left = cache.room ? ROOM_BYTES : 0;
    return cache.room != NULL;
}

static void learn(uintptr_t base, uint64_t key, struct stack_entry *stack)
{
    size_t rivals = 0;
    struct cached_stack *last = NULL;
    for (struct cached_stack *entry = index_find(&cache.first_by_key, key); entry;
         entry = entry->next) {
        last = entry;
        rivals++;
    }
    if (rivals == STACKS_FOR_KEY || cache.failures == FAILURES_MAX || !make_room())
        return;
    struct cached_stack *entry = (struct cached_stack *)(cache.room + ROOM_BYTES - cache.left);
    entry->next = NULL; /* a failed attempt may have left words here */
    entry->stack = stack;
    entry->count = unwind_words(base, entry->words, WORDS_MAX);
    if (entry->count == 0) {
        cache.failures++;
        return;
    }
    cache.left -= sizeof *entry + entry->count * sizeof *entry->words;
    if (last)
        last->next = entry;
    else
        index_add(&cache.first_by_key, key, entry);
}

void stack_cache_offer(uintptr_t base, uint64_t key, struct stack_entry *stack)
{
    key = full_key(base, key);
    /* Relaxed: a lost count only delays the learning. */
    _Atomic uint8_t *misses = &cache.misses[hash_bits(key, MISS_TABLE_BITS)];
    uint8_t count = (uint8_t)((load_relaxed(misses) + 1) % MISSES_TO_LEARN);
    store_relaxed(misses, count);
    if (count != 0)
        return;
    lock_take(&cache.lock);
    learn(base, key, stack);
    lock_drop(&cache.lock);
}

void stack_cache_forget(void)
{
    lock_take(&cache.lock);
    index_clear(&cache.first_by_key);
    lock_drop(&cache.lock);
}

void stack_cache_locks(lock_action *action)
{
    action(&cache.lock);
}

void stack_cache_after_fork(void)
{
    /* Its stacks are records in the parent's file. */
    index_free(&cache.first_by_key);
    memset(&cache, 0, sizeof cache);
}
