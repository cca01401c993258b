#include "cli/support/string_set.h"

#include <libiberty/libiberty.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

static int compare(const void *a, const void *b)
{
    return strcmp(a, b);
}

bool string_set_has(const struct string_set *set, const char *string)
{
    return tfind(string, &set->tree, compare) != NULL;
}

void string_set_add(struct string_set *set, const char *string)
{
    if (string_set_has(set, string))
        return;
    char *copy = xstrdup(string);
    if (!tsearch(copy, &set->tree, compare))
        xmalloc_failed(sizeof copy);
    set->items = XRESIZEVEC(char *, set->items, set->count + 1);
    set->items[set->count++] = copy;
}

void string_set_clear(struct string_set *set)
{
    tdestroy(set->tree, free);
    free(set->items);
    *set = (struct string_set){0};
}
