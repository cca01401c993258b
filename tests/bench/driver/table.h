/* Tables, printed as text and perhaps written as Markdown too. */
#ifndef BENCH_TABLE_H
#define BENCH_TABLE_H

#include <stdio.h>

enum {
    TABLE_ROWS_MAX = 160,
    TABLE_COLUMNS_MAX = 16
};

/* Starts as zero but for its title. Row 0 holds the headings. Nothing is copied. */
struct table {
    const char *title;
    size_t rows, columns;
    const char *cells[TABLE_ROWS_MAX][TABLE_COLUMNS_MAX];
};

/* Starts a row, and names it. */
void table_row(struct table *table, const char *name);

/* Fills a cell of the newest row. A heading not seen before adds a column. */
void table_cell(struct table *table, const char *heading, const char *text);

/* These print nothing for a table with no rows. */
void table_print(const struct table *table, FILE *out);
void table_print_markdown(const struct table *table, FILE *out);

#endif
