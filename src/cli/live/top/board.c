#include "cli/live/top/board.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "cli/support/layout.h"

enum {
    CELL_WIDTH = 10,
    NAME_WIDTH_MIN = 28,
    CELL_SIZE = 32,
    OPEN_ONE_LINE_IN = 5
};

const struct column_style column_styles[COLUMNS] = {
    [COLUMN_BYTES] = {"bytes", "BYTES/S", 'b', true},
    [COLUMN_REQUESTS] = {"requests", "REQS/S", 'r', false},
    [COLUMN_ALLOCS] = {"allocs", "ALLOCS/S", 'a', false},
    [COLUMN_MEAN] = {"mean", "MEAN/REQ", 'm', true},
    [COLUMN_LIVE] = {"live", "LIVE", 'v', true},
    [COLUMN_LEAKED] = {"leaked", "LEAKED", 'l', true},
    [COLUMN_TOTAL] = {"total", "TOTAL", 't', true},
};

static const char *const subject_headings[SUBJECTS] = {"HANDLER", "LABEL", "SITE"};

static void write_value(char cell[CELL_SIZE], double value, bool bytes)
{
    static const double MOST_WITH_TENTHS = 99.95;
    if (value < 0)
        snprintf(cell, CELL_SIZE, "-");
    else if (bytes)
        snprintf(cell, CELL_SIZE, "%s", bytes_text(value).text);
    else
        snprintf(cell, CELL_SIZE, "%.*f", value > 0 && value < MOST_WITH_TENTHS, value);
}

/* The sorted column always, and as many others as leave room for the names. */
static unsigned choose_columns(const struct board *board, const struct top_state *state)
{
    unsigned chosen = 1U << board->sort;
    size_t used = CELL_WIDTH + NAME_WIDTH_MIN;
    for (enum column column = 0; column < COLUMNS; column++) {
        if (column == board->sort || (column == COLUMN_LEAKED && !state->scanned))
            continue;
        used += CELL_WIDTH;
        if (used <= board->width)
            chosen |= 1U << column;
    }
    return chosen;
}

static void add_text(struct list *lines, bool heading, char *text)
{
    list_add(lines,
             xmemdup(&(struct line){heading, text}, sizeof(struct line), sizeof(struct line)));
}

static void add_line(struct list *lines, bool heading, char cells[COLUMNS][CELL_SIZE],
                     unsigned columns, const char *name)
{
    char figures[COLUMNS * CELL_SIZE] = "", *end = figures;
    for (enum column column = 0; column < COLUMNS; column++)
        if (columns & 1U << column)
            end += snprintf(end, CELL_SIZE, "%*.*s ", CELL_WIDTH - 1, CELL_SIZE - 2, cells[column]);
    add_text(lines, heading, printed("%s %s", figures, name));
}

static void add_row(struct list *lines, const struct top_state *state, const struct top_row *row,
                    unsigned columns)
{
    char cells[COLUMNS][CELL_SIZE];
    for (enum column column = 0; column < COLUMNS; column++)
        write_value(cells[column], row->values[column], column_styles[column].bytes);
    const struct sums_row *total = row->total;
    bool ambiguous = total->subject != SUBJECT_HANDLER && state->handlers > !total->outside;
    char *name = ambiguous ? printed("%s  [%s]", total->name, total->handler) : NULL;
    add_line(lines, false, cells, columns, name ? name : total->name);
    free(name);
}

/* A heading, and `count` rows from `first` on. */
static void add_pane(struct list *lines, const struct board *board, const struct top_state *state,
                     enum subject subject, size_t first, size_t count)
{
    const struct list *rows = &state->rows[subject];
    unsigned columns = choose_columns(board, state);
    char cells[COLUMNS][CELL_SIZE];
    for (enum column column = 0; column < COLUMNS; column++)
        snprintf(cells[column], CELL_SIZE, "%s%s", column == board->sort ? "*" : "",
                 column_styles[column].heading);
    char *name = count < rows->count && count > 0
                     ? printed("%s (%zu-%zu of %zu)", subject_headings[subject], first + 1,
                               first + count, rows->count)
                     : printed("%s (%zu)", subject_headings[subject], rows->count);
    add_line(lines, true, cells, columns, name);
    free(name);
    for (size_t i = first; i < first + count; i++)
        add_row(lines, state, rows->items[i], columns);
}

static void add_open(struct list *lines, const struct list *open, size_t count)
{
    int width = CELL_WIDTH - 1;
    add_text(lines, true,
             printed("%*s %*s %*s  OPEN REQUEST (%zu)", width, "LIVE", width, "AGE", width, "PID",
                     open->count));
    for (size_t i = 0; i < count; i++) {
        const struct top_open *request = open->items[i];
        add_text(lines, false,
                 printed("%*s %*s %*u  %s", width, bytes_text((double)request->live_bytes).text,
                         width, time_text((double)request->duration).text, width, request->pid,
                         request->name));
    }
}

/* Deals the lines out in turn, so what one subject does not need goes to the others. */
static void share_lines(const struct top_state *state, size_t room, size_t shares[SUBJECTS])
{
    for (size_t before = 0; room != before;) {
        before = room;
        for (enum subject subject = 0; subject < SUBJECTS; subject++) {
            size_t rows = state->rows[subject].count;
            size_t step = shares[subject] ? 1 : 2; /* the heading comes with the first row */
            if (shares[subject] < rows && room >= step) {
                shares[subject]++;
                room -= step;
            }
        }
    }
}

void board_lay_out(struct board *board, struct top_state *state, struct list *lines)
{
    top_state_sort(state, board->sort);
    if (board->only == SUBJECTS) {
        size_t shares[SUBJECTS] = {0};
        size_t open = MIN(state->open.count, board->height / OPEN_ONE_LINE_IN);
        share_lines(state, board->height - (open ? open + 1 : 0), shares);
        for (enum subject subject = 0; subject < SUBJECTS; subject++)
            if (shares[subject])
                add_pane(lines, board, state, subject, 0, shares[subject]);
        if (open)
            add_open(lines, &state->open, open);
    } else if (board->height > 0) {
        size_t rows = state->rows[board->only].count, count = MIN(rows, board->height - 1);
        board->skipped = MIN(board->skipped, rows - count);
        add_pane(lines, board, state, board->only, board->skipped, count);
    }
}

void board_free_lines(struct list *lines)
{
    for (size_t i = 0; i < lines->count; i++)
        free(((struct line *)lines->items[i])->text);
    list_free_items(lines);
}
