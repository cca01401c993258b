/* Sorting for the scanner, which cannot use qsort: that may call malloc. */
#ifndef SCAN_MARK_SORT_H
#define SCAN_MARK_SORT_H

#include <string.h>

#include "common/compiler.h"

enum {
    SORT_ITEM_MAX = 32
};

/* A Shell sort of structs, by the uintptr_t that each begins with. */
ALWAYS_INLINE void sort_by_first_word(void *items, size_t count, size_t size)
{
    size_t gap = 1;
    while (gap < count / 3)
        gap = 3 * gap + 1;
    for (; gap; gap /= 3) {
        for (size_t next = gap; next < count; next++) {
            uintptr_t moved[SORT_ITEM_MAX / sizeof(uintptr_t)];
            char *hole = (char *)items + next * size;
            memcpy(moved, hole, size);
            for (size_t at = next; at >= gap && *(uintptr_t *)(hole - gap * size) > moved[0];
                 at -= gap, hole -= gap * size)
                memcpy(hole, hole - gap * size, size);
            memcpy(hole, moved, size);
        }
    }
}

#endif
