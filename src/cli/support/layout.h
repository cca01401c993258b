/* Columns and paragraphs for a terminal. */
#ifndef CLI_SUPPORT_LAYOUT_H
#define CLI_SUPPORT_LAYOUT_H

#include <stdio.h>

#include "cli/support/collection.h"

struct grid {
    const char *align; /* 'l' or 'r' for each column */
    struct list cells; /* row by row */
};

/* Adds cells, separated by tabs, in reading order. Escaped text holds no tab. */
void grid_add(struct grid *grid, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Prints the grid and empties it. */
void grid_print(struct grid *grid, FILE *out, int indent);

/* Prints `text`, broken at spaces to fit a screen. */
void paragraph_print(const char *text, FILE *out, int indent);

#endif
