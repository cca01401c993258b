#include "cli/support/layout.h"

#include <locale.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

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

/* The length of the character at `text`, which is escaped. Adds its columns to `width`. */
static size_t measure(const char *text, int *width)
{
    static locale_t utf8; /* the user's own locale may not be installed */
    if (!utf8 && (*text & 0x80))
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);

    size_t length = 1;
    while ((text[length] & 0xc0) == 0x80)
        length++;
    int columns = 1;
    if (length > 1 && utf8) {
        locale_t before = uselocale(utf8);
        wchar_t wide = L'?';
        mbrtowc(&wide, text, length, &(mbstate_t){0});
        columns = wcwidth(wide);
        uselocale(before);
    }
    *width += columns < 0 ? 1 : columns;
    return length;
}

int text_width(const char *text)
{
    int width = 0;
    while (*text)
        text += measure(text, &width);
    return width;
}

size_t text_fitting(const char *text, int columns)
{
    size_t length = 0;
    for (int width = 0; text[length];) {
        size_t more = measure(text + length, &width);
        if (width > columns)
            break;
        length += more;
    }
    return length;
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

struct amount bytes_text(double bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    size_t unit = 0;
    for (; bytes >= 1024 && unit + 1 < LENGTH(units); unit++)
        bytes /= 1024;
    struct amount amount;
    bool fraction = bytes < 1 ? bytes > 0 : bytes < 100 && (int)(10 * bytes + 0.5) % 10 != 0;
    snprintf(amount.text, sizeof amount.text, "%.*f %s", fraction, bytes, units[unit]);
    return amount;
}

struct amount time_text(double nanoseconds)
{
    static const struct {
        const char *name;
        double next;
    } units[] = {{"us", 1000}, {"ms", 1000}, {"s", 60}, {"min", 60}, {"h", 0}};
    size_t unit = 0;
    double value = nanoseconds / 1000;
    for (; unit + 1 < LENGTH(units) && value >= units[unit].next; unit++)
        value /= units[unit].next;
    struct amount amount;
    snprintf(amount.text, sizeof amount.text, "%.*f %s", value < 100, value, units[unit].name);
    return amount;
}

void paragraph_print(const char *text, FILE *out, int indent)
{
    while (*text) {
        size_t room = text_fitting(text, SCREEN_WIDTH - indent);
        size_t length = strlen(text);
        if (length > room) {
            const char *space = memrchr(text, ' ', room + 1);
            length = space ? (size_t)(space - text) : strcspn(text, " ");
        }
        fprintf(out, "%*s%.*s\n", indent, "", (int)length, text);
        text += length + strspn(text + length, " ");
    }
}
