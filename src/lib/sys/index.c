#include "sys/index.h"

#include <string.h>

#include "sys/os.h"

enum {
    FIRST_BITS = 9
};

/* Open addressing, at most half full. Key 0 is an empty slot. */
struct index_table {
    unsigned bits;
    struct slot {
        _Atomic uint64_t key;
        void *_Atomic value;
    } slots[];
};

static size_t slot_count(const struct index_table *table)
{
    return table ? (size_t)1 << table->bits : 0;
}

/* The slot with this key, or the empty one where it would go. */
static struct slot *probe(struct index_table *table, uint64_t key)
{
    for (size_t i = hash_bits(key, table->bits);; i = (i + 1) & (slot_count(table) - 1)) {
        uint64_t found = table->slots[i].key;
        if (found == key || found == 0)
            return &table->slots[i];
    }
}

void *index_find(const struct index *index, uint64_t hash)
{
    struct index_table *table = index->table;
    if (!table)
        return NULL;
    /* The key is read last, in case the slot is cleared and filled again meanwhile. */
    const struct slot *slot = probe(table, hash | 1);
    void *value = slot->value;
    return slot->key == (hash | 1) ? value : NULL;
}

static void put(struct index_table *table, uint64_t key, void *value)
{
    struct slot *slot = probe(table, key);
    slot->value = value;
    slot->key = key;
}

static bool grow(struct index *index)
{
    struct index_table *old = index->table;
    unsigned bits = old ? old->bits + 1 : FIRST_BITS;
    struct index_table *table = os_map(sizeof *table + (sizeof(struct slot) << bits));
    if (!table)
        return false;
    table->bits = bits;
    for (size_t i = 0; i < slot_count(old); i++)
        if (old->slots[i].key)
            put(table, old->slots[i].key, old->slots[i].value);
    index->table = table;
    /* A reader may still be in the old one, so it stays mapped, and reads as mostly empty. */
    if (old)
        os_purge_between(old->slots, old->slots + slot_count(old));
    return true;
}

void index_add(struct index *index, uint64_t hash, void *value)
{
    if (2 * index->count >= slot_count(index->table) && !grow(index))
        return;
    put(index->table, hash | 1, value);
    index->count++;
}

void index_clear(struct index *index)
{
    struct index_table *table = index->table;
    for (size_t i = 0; index->count > 0 && i < slot_count(table); i++) {
        table->slots[i].value = NULL;
        table->slots[i].key = 0;
    }
    index->count = 0;
}

void index_free(struct index *index)
{
    struct index_table *table = index->table;
    memset(index, 0, sizeof *index);
    if (table)
        os_unmap(table, sizeof *table + (sizeof(struct slot) << table->bits));
}
