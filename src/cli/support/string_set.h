/* Distinct strings, in the order in which they were first added. All zero is the empty set. */
#ifndef CLI_SUPPORT_STRING_SET_H
#define CLI_SUPPORT_STRING_SET_H

#include <stdbool.h>
#include <stddef.h>

struct string_set {
    char **items;
    size_t count;
    void *tree;
};

/* Copies `string`, unless the set has it already. */
void string_set_add(struct string_set *set, const char *string);
bool string_set_has(const struct string_set *set, const char *string);
void string_set_clear(struct string_set *set);

#endif
