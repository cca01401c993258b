#include "profile/records/label_table.h"

#include <string.h>

#include "profile/file/store.h"
#include "profile/file/tables.h"
#include "profile/records/recorder.h"
#include "sys/index.h"

enum {
    FREE_PLACES = 256,
    PLACES_FOR_DOUBLING = 32, /* then the requests that a label needs double this often */
    DOUBLINGS_MAX = 24,
    SET_BITS = 9,
    WAYS = 8
};

/* A label with no record. Of each set, the one that was seen longest ago gives way. */
struct label_candidate {
    uint64_t hash;
    uint64_t seen;
    struct profile_figures figures;
};

/* Changed under the recorder's lock. The index is also read without it. */
static struct table {
    struct index by_text;
    uint32_t count, own_count;
    struct label_candidate (*sets)[WAYS];
    uint64_t clock;
} table;

static void add_figures(struct profile_figures *to, const struct profile_figures *figures)
{
    store_tally(&to->made, figures->made);
    store_tally(&to->survivors, figures->survivors);
    store_count(&to->duration, figures->duration);
    store_raise(&to->most_bytes, figures->most_bytes);
    store_raise(&to->peak_live, figures->peak_live);
    store_raise(&to->longest, figures->longest);
    store_count(&to->requests, figures->requests);
}

static uint64_t label_hash(const struct handler_entry *name, const char *text, uint32_t flags)
{
    return index_hash_text((uint64_t)name->number << 32 | flags, text);
}

static struct label_entry *find_or_add(const struct handler_entry *name, const char *text,
                                       uint32_t flags, const struct label_candidate *candidate)
{
    uint64_t hash = label_hash(name, text, flags);
    struct label_entry *label = index_find(&table.by_text, hash);
    if (label)
        return label;
    size_t size = strlen(text) + 1;
    struct profile_label *record =
        store_append(PROFILE_LABEL, offsetof(struct profile_label, text) + size,
                     offsetof(struct profile_label, earlier), flags & PROFILE_LABEL_OTHERS);
    if (!record || !(label = recorder_keep(sizeof *label)))
        return NULL;
    if (candidate)
        record->earlier = candidate->figures;
    record->name = name->number;
    record->flags = flags;
    memcpy(record->text, text, size);
    store_commit(&record->record);
    *label = (struct label_entry){record, ++table.count};
    table.own_count += !(flags & PROFILE_LABEL_OTHERS);
    index_add(&table.by_text, hash, label);
    return label;
}

static struct label_candidate *find_candidate(uint64_t hash)
{
    if (!table.sets && !(table.sets = tables_map(sizeof *table.sets << SET_BITS)))
        return NULL;
    struct label_candidate *set = table.sets[hash_bits(hash, SET_BITS)];
    struct label_candidate *found = set;
    for (size_t i = 0; i < WAYS && found->hash != hash; i++)
        if (set[i].hash == hash || set[i].seen < found->seen)
            found = &set[i];
    if (found->hash != hash)
        *found = (struct label_candidate){.hash = hash};
    found->seen = ++table.clock;
    return found;
}

static bool has_come_often(uint64_t requests)
{
    uint32_t doublings = (table.own_count - FREE_PLACES) / PLACES_FOR_DOUBLING;
    return doublings < DOUBLINGS_MAX && requests >= UINT64_C(2) << doublings;
}

static NOINLINE struct label_entry *admit(const struct handler_entry *name, const char *text,
                                          uint32_t flags, const struct profile_figures *figures)
{
    uint64_t hash = label_hash(name, text, flags);
    recorder_lock();
    struct label_entry *label = index_find(&table.by_text, hash);
    bool crowded = table.own_count >= FREE_PLACES;
    struct label_candidate *candidate = !label && crowded ? find_candidate(hash) : NULL;
    if (!crowded || (candidate && has_come_often(candidate->figures.requests + figures->requests)))
        label = find_or_add(name, text, flags, candidate);
    if (!label && (label = find_or_add(name, "(other labels)", PROFILE_LABEL_OTHERS, NULL)) &&
        candidate)
        add_figures(&candidate->figures, figures);
    recorder_unlock();
    return label;
}

struct label_entry *label_table_add(const struct handler_entry *name, const char *text,
                                    enum profile_label_flags flags,
                                    const struct profile_figures *figures)
{
    struct label_entry *label = index_find(&table.by_text, label_hash(name, text, flags));
    if (label || (label = admit(name, text, flags, figures)))
        add_figures(&label->record->figures, figures);
    return label;
}

void label_table_after_fork(void)
{
    index_free(&table.by_text);
    memset(&table, 0, sizeof table);
}
