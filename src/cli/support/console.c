#include "cli/support/console.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "cli/support/collection.h"
#include "cli/support/escape.h"

enum {
    QUIET_MS = 250, /* work that ends sooner shows nothing */
    REDRAW_MS = 100
};

#define ERASE_LINE "\r\033[K"

static long long next_draw_ms;
static bool drawn;
static void (*listener)(const char *message, void *data);
static void *listener_data;

void console_divert(void (*hear)(const char *message, void *data), void *data)
{
    console_clear();
    listener = hear;
    listener_data = data;
}

void console_say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = vprinted(format, arguments);
    va_end(arguments);

    char *shown = escape_text(message, ESCAPE_CONTROLS);
    console_clear();
    if (listener)
        listener(shown, listener_data);
    else
        fprintf(stderr, "poolscope: %s\n", shown);
    free(shown);
    free(message);
}

void console_progress(const char *task, size_t done, size_t total)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    long long now_ms = now.tv_sec * 1000LL + now.tv_nsec / 1000000;
    if (next_draw_ms == 0)
        next_draw_ms = now_ms + QUIET_MS;
    if (now_ms < next_draw_ms)
        return;

    next_draw_ms = now_ms + REDRAW_MS;
    if (!listener && isatty(STDERR_FILENO)) {
        fprintf(stderr, ERASE_LINE "poolscope: %s %zu%%", task, total ? 100 * done / total : 0);
        drawn = true;
    }
}

void console_clear(void)
{
    if (drawn)
        fputs(ERASE_LINE, stderr);
    drawn = false;
}
