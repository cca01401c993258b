#include "check/origin.h"

#include <string.h>

#include "sys/index.h"
#include "unwind/unwind.h"

enum {
    WORDS = 2 << 20
};

/* A tag is where its origin starts. Changed under `lock`. */
static struct lock lock;
static uintptr_t *words;
static size_t words_used = 1;
static struct index by_frames, by_site;

void origin_start(void)
{
    words = os_map(WORDS * sizeof *words);
}

uint32_t origin_remember(uintptr_t caller)
{
    uintptr_t frames[ORIGIN_DEPTH];
    size_t depth = unwind_stack(frames, LENGTH(frames), caller);
    uint64_t hash = index_hash_words(0, frames, depth);
    uintptr_t tag = (uintptr_t)index_find(&by_frames, hash);
    if (tag || !words)
        return (uint32_t)tag;
    lock_take(&lock);
    if (words_used + 1 + depth <= WORDS) {
        tag = words_used;
        words[tag] = depth;
        memcpy(&words[tag + 1], frames, depth * sizeof *frames);
        words_used += 1 + depth;
        index_add(&by_frames, hash, (void *)tag);
    }
    lock_drop(&lock);
    return (uint32_t)tag;
}

void origin_remember_site(uint32_t site, uintptr_t caller)
{
    uintptr_t tag = origin_of_site(site) ? 0 : origin_remember(caller);
    if (!tag)
        return;
    lock_take(&lock);
    index_add(&by_site, index_mix(1, site), (void *)tag);
    lock_drop(&lock);
}

const struct origin *origin_of(uint32_t tag)
{
    return tag && tag < words_used ? (const struct origin *)&words[tag] : NULL;
}

const struct origin *origin_of_site(uint32_t site)
{
    return origin_of((uint32_t)(uintptr_t)index_find(&by_site, index_mix(1, site)));
}

void origin_locks(lock_action *action)
{
    action(&lock);
}
