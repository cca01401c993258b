/* The terminal, through ncurses. There is one. */
#ifndef CLI_LIVE_TOP_SCREEN_H
#define CLI_LIVE_TOP_SCREEN_H

#include <stdbool.h>
#include <stddef.h>

/* What screen_key gives, besides characters. */
enum {
    SCREEN_IDLE = -1, /* the time ran out, or the size changed */
    SCREEN_GONE = -2,
    SCREEN_UP = 256,
    SCREEN_DOWN,
    SCREEN_LEFT,
    SCREEN_RIGHT,
    SCREEN_PAGE_UP,
    SCREEN_PAGE_DOWN,
    SCREEN_HOME,
    SCREEN_END
};

/* Exits on failure. */
void screen_open(void);
void screen_close(void);

/* A frame: begin gives the present size, and end shows what was put. */
void screen_begin(size_t *width, size_t *height);
void screen_put(size_t row, const char *text, bool inverse);
void screen_end(void);

int screen_key(double seconds);

#endif
