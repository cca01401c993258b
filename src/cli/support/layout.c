#include "cli/support/layout.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum {
    SCREEN_WIDTH = 100,
    COLUMN_WIDTH_MAX = 40, /* a wider cell pushes the rest of its row along */
    COLUMN_GAP = 2
};

void grid_add(struct grid *grid, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *cells = vprinted(format, arguments);
    va_end(arguments);

    for (char *rest = cells; rest;)
        list_add(&grid->cells, xstrdup(strsep(&rest, "\t")));
    free(cells);
}

/* Counts characters, by leaving out UTF-8's continuation bytes. */
static int text_width(const char *text)
{
    int width = 0;
    for (; *text; text++)
        width += (*text & 0xc0) != 0x80;
    return width;
}

static void print_row(const struct grid *grid, size_t first, const int *widths, FILE *out,
                      int indent)
{
    int blank = indent; /* held back, so that no line ends in spaces */
    for (size_t column = 0; grid->align[column]; column++) {
        const char *cell = grid->cells.items[first + column];
        int spare = widths[column] - text_width(cell);
        int padding = spare > 0 ? spare : 0;
        bool right = grid->align[column] == 'r';
        if (*cell) {
            fprintf(out, "%*s%s", blank + (right ? padding : 0), "", cell);
            blank = right ? 0 : padding;
        } else {
            blank += padding;
        }
        blank += COLUMN_GAP;
    }
    fputc('\n', out);
}

void grid_print(struct grid *grid, FILE *out, int indent)
{
    size_t columns = strlen(grid->align);
    int *widths = xcalloc(columns, sizeof *widths);
    for (size_t i = 0; i < grid->cells.count; i++) {
        int width = text_width(grid->cells.items[i]);
        if (width > widths[i % columns] && width <= COLUMN_WIDTH_MAX)
            widths[i % columns] = width;
    }
    for (size_t first = 0; first + columns <= grid->cells.count; first += columns)
        print_row(grid, first, widths, out, indent);
    free(widths);
    list_free_items(&grid->cells);
}

void paragraph_print(const char *text, FILE *out, int indent)
{
    size_t room = (size_t)(SCREEN_WIDTH - indent);
    while (*text) {
        size_t length = strlen(text);
        if (length > room) {
            const char *space = memrchr(text, ' ', room + 1);
            length = space ? (size_t)(space - text) : strcspn(text, " ");
        }
        fprintf(out, "%*s%.*s\n", indent, "", (int)length, text);
        text += length + strspn(text + length, " ");
    }
}
