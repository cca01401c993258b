/* Lays `top`'s rows out as lines of text, for a screen of any size. */
#ifndef CLI_LIVE_TOP_BOARD_H
#define CLI_LIVE_TOP_BOARD_H

#include "cli/live/top/state.h"

extern const struct column_style {
    const char *name, *heading;
    char key;
    bool bytes;
} column_styles[COLUMNS];

struct board {
    size_t width, height;
    enum column sort;
    enum subject only; /* SUBJECTS shows them all */
    size_t skipped;    /* rows above the first, where one subject is shown */
};

struct line {
    bool heading;
    char *text; /* may be wider than the board */
};

/* Adds at most `height` lines to `lines`, and brings `skipped` within the rows. */
void board_lay_out(struct board *board, struct top_state *state, struct list *lines);
void board_free_lines(struct list *lines);

#endif
