#include "cli/support/collection.h"

#include <libiberty/hashtab.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "cli/support/status.h"

enum {
    FIRST_ROOM = 8
};

struct table_entry {
    const void *key;
    size_t key_size;
    hashval_t hash;
    uint64_t item[];
};

struct ranked {
    double weight;
    size_t place;
    void *item;
};

void *allocated(void *memory)
{
    if (!memory) {
        /* Not through the console, which would need memory. */
        fputs("poolscope: out of memory\n", stderr);
        exit(STATUS_ERROR);
    }
    return memory;
}

char *vprinted(const char *format, va_list arguments)
{
    char *text;
    return allocated(vasprintf(&text, format, arguments) < 0 ? NULL : text);
}

char *printed(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = vprinted(format, arguments);
    va_end(arguments);
    return text;
}

void list_add(struct list *list, void *item)
{
    if (list->count == list->room) {
        list->room = list->room ? 2 * list->room : FIRST_ROOM;
        list->items = xrealloc(list->items, list->room * sizeof *list->items);
    }
    list->items[list->count++] = item;
}

static int compare_ranked(const void *left, const void *right)
{
    const struct ranked *a = left;
    const struct ranked *b = right;
    if (a->weight != b->weight)
        return a->weight > b->weight ? -1 : 1;
    return (a->place > b->place) - (a->place < b->place);
}

void list_rank(struct list *list, double (*weight)(const void *item))
{
    struct ranked *order = xcalloc(list->count, sizeof *order);
    for (size_t i = 0; i < list->count; i++)
        order[i] = (struct ranked){weight(list->items[i]), i, list->items[i]};
    qsort(order, list->count, sizeof *order, compare_ranked);
    for (size_t i = 0; i < list->count; i++)
        list->items[i] = order[i].item;
    free(order);
}

void list_keep(struct list *list, bool (*wanted)(const void *item, const void *data),
               const void *data, void (*drop)(void *item))
{
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        if (wanted(list->items[i], data))
            list->items[kept++] = list->items[i];
        else if (drop)
            drop(list->items[i]);
    }
    list->count = kept;
}

void list_free(struct list *list)
{
    free(list->items);
    *list = (struct list){0};
}

void list_free_items(struct list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    list_free(list);
}

static hashval_t entry_hash(const void *entry)
{
    return ((const struct table_entry *)entry)->hash;
}

static int entries_equal(const void *left, const void *right)
{
    const struct table_entry *a = left;
    const struct table_entry *b = right;
    return a->hash == b->hash && a->key_size == b->key_size &&
           memcmp(a->key, b->key, a->key_size) == 0;
}

/* One allocation holds the entry, its item and its key. */
static struct table_entry *add_entry(struct table *table, const struct table_entry *wanted,
                                     size_t item_size)
{
    size_t words = (item_size + sizeof(uint64_t) - 1) / sizeof(uint64_t);
    struct table_entry *entry =
        xcalloc(1, sizeof *entry + words * sizeof(uint64_t) + wanted->key_size);
    *entry = *wanted;
    entry->key = memcpy(entry->item + words, wanted->key, wanted->key_size);
    list_add(&table->all, entry->item);
    return entry;
}

void *table_get(struct table *table, const void *key, size_t key_size, size_t item_size,
                bool *added)
{
    if (!table->index)
        table->index = htab_create(FIRST_ROOM, entry_hash, entries_equal, free);
    struct table_entry wanted = {key, key_size, iterative_hash(key, key_size, 0)};
    void **slot = htab_find_slot_with_hash(table->index, &wanted, wanted.hash, INSERT);
    if (added)
        *added = !*slot;
    if (!*slot)
        *slot = add_entry(table, &wanted, item_size);
    return ((struct table_entry *)*slot)->item;
}

void *table_find(const struct table *table, const void *key, size_t key_size)
{
    struct table_entry wanted = {key, key_size, iterative_hash(key, key_size, 0)};
    struct table_entry *entry =
        table->index ? htab_find_with_hash(table->index, &wanted, wanted.hash) : NULL;
    return entry ? entry->item : NULL;
}

const void *table_key(const void *item)
{
    const void *entry = (const char *)item - offsetof(struct table_entry, item);
    return ((const struct table_entry *)entry)->key;
}

void table_free(struct table *table)
{
    if (table->index)
        htab_delete(table->index);
    list_free(&table->all);
    *table = (struct table){0};
}

/* An item of no size lies where its key does. */
void strings_add(struct table *strings, const char *string)
{
    table_get(strings, string, strlen(string) + 1, 0, NULL);
}

bool strings_have(const struct table *strings, const char *string)
{
    return table_find(strings, string, strlen(string) + 1) != NULL;
}
