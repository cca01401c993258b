#include "collect/sweep.h"

#include "collect/pace.h"
#include "collect/site_trust.h"
#include "pool/pool.h"
#include "scope/thread.h"
#include "stats/stats.h"

struct sweep_clients sweep_clients;

enum {
    BATCH = 1024, /* allocations */
    BATCH_BYTES = 4 << 20
};

/* The program has run since the scan. If it has freed this, another may lie across its place. */
static bool is_unchanged(const struct sweep_entry *verdict, const struct chunk *chunk,
                         uint32_t word)
{
    return (word & VERDICT_WORD_MASK) == verdict->word && chunk->tag == verdict->tag;
}

/* ---- Suspicion. The arena's lock keeps a listed span mapped. ---- */

static bool span_is_unchanged(const struct sweep_entry *verdict)
{
    const char *first = verdict_first(verdict);
    const struct span *span = span_of(first);
    return arena_is_listed(span) && span->settled && span->kind != SPAN_UNUSED &&
           (span->kind != SPAN_LARGE || first == large_allocation(span));
}

static void change_suspicion(const struct sweep_entry *verdict, uint32_t scan)
{
    uint32_t suspicion = verdict->kind == VERDICT_SUSPECT ? CHUNK_SUSPECT : 0;
    const void *changed = NULL;
    FOR_EACH_JUDGED (allocation, verdict) {
        struct chunk *chunk = chunk_of(allocation);
        uint32_t word = load_relaxed(&chunk->word);
        if (!is_unchanged(verdict, chunk, word))
            continue;
        if (__libc_single_threaded)
            store_relaxed(&chunk->word, (word & ~CHUNK_SUSPECT) | suspicion);
        else
            atomic_compare_exchange_strong(&chunk->word, &word,
                                           (word & ~CHUNK_SUSPECT) | suspicion);
        changed = allocation;
    }
    if (changed && suspicion)
        site_trust_note_leak(verdict->tag, pool_usable_size(changed), scan);
}

/* ---- Freeing. If the program has freed a suspect since the scan, its site is banned. ---- */

/* Returns how many bytes it freed. */
static size_t dispose(const struct sweep_entry *verdict, size_t *count)
{
    if (site_trust_has_banned(verdict->tag))
        return 0;
    const struct span *span = span_of(verdict_first(verdict));
    bool in_slab = span->kind == SPAN_SLAB;
    /* The program may have protected a page of a slot, and its next user would meet that. */
    if (in_slab && arena_is_altered(span, 1))
        return 0;
    size_t size = pool_usable_size(verdict_first(verdict));
    size_t disposed = 0;
    struct slot *slots = NULL;
    struct slot **tail = &slots;
    FOR_EACH_JUDGED (allocation, verdict) {
        struct chunk *chunk = chunk_of(allocation);
        uint32_t word = load_relaxed(&chunk->word);
        if (!is_unchanged(verdict, chunk, word) || !(word & CHUNK_SUSPECT))
            continue;
        disposed++;
        if (sweep_clients.collecting)
            sweep_clients.collecting(allocation);
        if (sweep_clients.takes) {
            chunk->tag &= ~TAG_COLLECTS;
            sweep_clients.takes(allocation, size);
        } else if (in_slab) {
            store_relaxed(&chunk->word, 0);
            *tail = (struct slot *)allocation;
            tail = &(*tail)->next;
        } else {
            census_free(&thread.cache, allocation);
        }
    }
    *tail = NULL;
    if (slots)
        slots_give(slots, disposed, &thread.cache);
    site_trust_note_collected(verdict->tag, size);
    *count += disposed;
    return disposed * size;
}

size_t sweep_some(const struct sweep_entry *list, size_t count, uint32_t scan)
{
    size_t done = 0;
    size_t collected = 0;
    size_t bytes = 0;
    for (size_t work = 0; done < count && work < BATCH && bytes < BATCH_BYTES; done++) {
        work += list[done].count + 1U;
        if (list[done].kind == VERDICT_FREE)
            bytes += dispose(&list[done], &collected);
    }
    scan_totals.collected += collected;
    scan_totals.collected_bytes += bytes;
    if (!sweep_clients.takes)
        pace_freed(bytes);

    arena_locks(lock_take);
    for (const struct sweep_entry *verdict = list; verdict < list + done; verdict++)
        if ((verdict->kind == VERDICT_SUSPECT || verdict->kind == VERDICT_REACHED) &&
            span_is_unchanged(verdict))
            change_suspicion(verdict, scan);
    arena_locks(lock_drop);
    return done;
}
