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

/* The columns that escaped text takes, and how many of its bytes fit in so many. */
int text_width(const char *text);
size_t text_fitting(const char *text, int columns);

/* A rounded figure with its unit. Use its text in the expression that makes it. */
struct amount {
    char text[32];
};

struct amount bytes_text(double bytes);
struct amount time_text(double nanoseconds);

/* Prints `text`, broken at spaces to fit a screen. */
void paragraph_print(const char *text, FILE *out, int indent);

#endif
