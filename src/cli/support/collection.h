/*
 * A growing list and a hash table (over libiberty's). Both start as all zero. Like everything in
 * this folder they end the command, with a message, when memory runs out.
 */
#ifndef CLI_SUPPORT_COLLECTION_H
#define CLI_SUPPORT_COLLECTION_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

#define HAVE_DECL_BASENAME 1 /* or libiberty.h declares its own, which differs from glibc's */
#include <libiberty/libiberty.h>

#include "common/compiler.h"

/* Does not own its items. */
struct list {
    void **items;
    size_t count, room;
};

void list_add(struct list *list, void *item);

/* Puts the heaviest item first. Items of equal weight keep their order. */
void list_rank(struct list *list, double (*weight)(const void *item));

/* Drops the items that are not wanted, and passes each to `drop` unless that is NULL. */
void list_keep(struct list *list, bool (*wanted)(const void *item, const void *data),
               const void *data, void (*drop)(void *item));

void list_free(struct list *list);

/* Frees the items too. */
void list_free_items(struct list *list);

/* Owns its items, which never move. */
struct table {
    struct list all; /* in order of arrival */
    struct htab *index;
};

/*
 * The item for these key bytes. If there is none, adds `item_size` zero bytes as one. `added` may
 * be NULL.
 */
void *table_get(struct table *table, const void *key, size_t key_size, size_t item_size,
                bool *added);

/* NULL if there is none. */
void *table_find(const struct table *table, const void *key, size_t key_size);

/* The table's own copy of an item's key, aligned for any pointer. */
const void *table_key(const void *item);

void table_free(struct table *table);

/* For a table that is used only as a set of strings. Its items are its copies of them. */
void strings_add(struct table *strings, const char *string);
bool strings_have(const struct table *strings, const char *string);

/* Returns what an allocating function of another library returned, unless that is NULL. */
void *allocated(void *memory) __attribute__((returns_nonnull));

/* New text, to be freed. Not libiberty's xasprintf, which misreads arguments after a %zu. */
char *printed(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
char *vprinted(const char *format, va_list arguments)
    __attribute__((format(printf, 1, 0), returns_nonnull));

#endif
