#include "table.h"

#include <assert.h>
#include <string.h>
#include <sys/param.h>

void table_row(struct table *table, const char *name)
{
    assert(table->rows + 1 < TABLE_ROWS_MAX);
    table->cells[++table->rows][0] = name;
    table->columns = MAX(table->columns, 1);
}

void table_cell(struct table *table, const char *heading, const char *text)
{
    size_t column = 1;
    while (column < table->columns && strcmp(table->cells[0][column], heading) != 0)
        column++;
    assert(column < TABLE_COLUMNS_MAX);
    table->columns = MAX(table->columns, column + 1);
    table->cells[0][column] = heading;
    table->cells[table->rows][column] = text;
}

static const char *cell(const struct table *table, size_t row, size_t column)
{
    return table->cells[row][column] ? table->cells[row][column] : "";
}

/* In characters: UTF-8's continuation bytes take no room. */
static int text_width(const char *text)
{
    int width = 0;
    for (; *text; text++)
        width += (*text & 0xc0) != 0x80;
    return width;
}

static int column_width(const struct table *table, size_t column)
{
    int width = 0;
    for (size_t row = 0; row <= table->rows; row++)
        width = MAX(width, text_width(cell(table, row, column)));
    return width;
}

void table_print(const struct table *table, FILE *out)
{
    if (table->rows == 0)
        return;
    fprintf(out, "%s\n", table->title);
    for (size_t row = 0; row <= table->rows; row++) {
        for (size_t column = 0; column < table->columns; column++) {
            const char *text = cell(table, row, column);
            int padding = column_width(table, column) - text_width(text);
            fprintf(out, "  %*s%s%*s", column ? padding : 0, "", text, column ? 0 : padding, "");
        }
        fputc('\n', out);
    }
    fputc('\n', out);
    fflush(out);
}

void table_print_markdown(const struct table *table, FILE *out)
{
    if (table->rows == 0)
        return;
    fprintf(out, "### %s\n\n", table->title);
    for (size_t row = 0; row <= table->rows; row++) {
        for (size_t column = 0; column < table->columns; column++)
            fprintf(out, "| %s ", cell(table, row, column));
        fputs("|\n", out);
        for (size_t column = 0; row == 0 && column < table->columns; column++)
            fputs(column == 0 ? "|---|" : "--:|", out);
        if (row == 0)
            fputc('\n', out);
    }
    fputc('\n', out);
}
