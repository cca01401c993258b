#include "cli/live/top/screen.h"

#define NCURSES_NOMACROS
#define NCURSES_WIDECHAR 1
#include <curses.h>
#include <locale.h>
#include <poll.h>
#include <unistd.h>
#include <wchar.h>

#include "cli/support/collection.h"
#include "cli/support/library.h"
#include "cli/support/quit.h"

enum {
    ESCAPE_MS = 50,
    /* A resize that comes just before a wait does not end it, so none is long. */
    WAIT_MS_MAX = 250,
    MILLISECONDS = 1000
};

#define CURSES_FUNCTIONS(X) \
    X(newterm)              \
    X(newwin)               \
    X(endwin)               \
    X(cbreak)               \
    X(noecho)               \
    X(curs_set)             \
    X(set_escdelay)         \
    X(keypad)               \
    X(getmaxx)              \
    X(getmaxy)              \
    X(werase)               \
    X(wmove)                \
    X(wattrset)             \
    X(waddnwstr)            \
    X(wrefresh)             \
    X(clearok)              \
    X(wtimeout)             \
    X(wgetch)               \
    X(tigetstr)

static struct curses {
    CURSES_FUNCTIONS(LIBRARY_FIELD)
} curses;

static WINDOW *window;

void screen_open(void)
{
    void *library = library_open("libncursesw.so.6", "top");
    curses = (struct curses){CURSES_FUNCTIONS(LIBRARY_ENTRY)};
    setlocale(LC_CTYPE, "");
    /* ncurses would believe these, whatever size the terminal takes. */
    unsetenv("LINES");
    unsetenv("COLUMNS");
    bool known = curses.newterm(NULL, stdout, stdin);
    if (!known || !curses.tigetstr("cup")) {
        if (known)
            curses.endwin();
        QUIT("cannot draw on a terminal of the type '%s': set TERM, or use --once",
             getenv("TERM") ? getenv("TERM") : "");
    }
    /* Not stdscr, which is no variable in a reentrant ncurses. This one follows resizing too. */
    window = allocated(curses.newwin(0, 0, 0, 0));
    curses.cbreak();
    curses.noecho();
    curses.curs_set(0);
    curses.set_escdelay(ESCAPE_MS);
    curses.keypad(window, true);
}

void screen_close(void)
{
    curses.endwin();
}

void screen_begin(size_t *width, size_t *height)
{
    *width = (size_t)curses.getmaxx(window);
    *height = (size_t)curses.getmaxy(window);
    curses.werase(window);
}

/* Takes a character off `*text`: a question mark for what this locale cannot show. */
static wchar_t take_character(const char **text)
{
    wchar_t character = 0;
    size_t length = mbrtowc(&character, *text, strlen(*text), &(mbstate_t){0});
    bool valid = length <= MB_CUR_MAX;
    *text += valid ? length : 1;
    return valid && wcwidth(character) >= 0 ? character : L'?';
}

void screen_put(size_t row, const char *text, bool inverse)
{
    if (curses.wmove(window, (int)row, 0) == ERR)
        return;
    curses.wattrset(window, inverse ? A_REVERSE : A_NORMAL);
    int room = curses.getmaxx(window);
    while (room > 0 && (*text || inverse)) {
        wchar_t character = *text ? take_character(&text) : L' ';
        room -= wcwidth(character);
        if (room >= 0)
            curses.waddnwstr(window, &character, 1);
    }
}

void screen_end(void)
{
    curses.wrefresh(window);
}

/* ncurses takes the end of its input for a wait that ran out. */
static bool terminal_is_gone(void)
{
    struct pollfd input = {.fd = STDIN_FILENO};
    return poll(&input, 1, 0) > 0;
}

int screen_key(double seconds)
{
    static const int keys[][2] = {{KEY_UP, SCREEN_UP},         {KEY_DOWN, SCREEN_DOWN},
                                  {KEY_LEFT, SCREEN_LEFT},     {KEY_RIGHT, SCREEN_RIGHT},
                                  {KEY_PPAGE, SCREEN_PAGE_UP}, {KEY_NPAGE, SCREEN_PAGE_DOWN},
                                  {KEY_HOME, SCREEN_HOME},     {KEY_END, SCREEN_END}};
    double wait = seconds > 0 ? seconds * MILLISECONDS + 1 : 0;
    curses.wtimeout(window, wait < WAIT_MS_MAX ? (int)wait : WAIT_MS_MAX);
    int key = curses.wgetch(window);
    if (key == ERR)
        return terminal_is_gone() ? SCREEN_GONE : SCREEN_IDLE;
    if (key == KEY_RESIZE || key == '\f')
        curses.clearok(window, true);
    for (size_t i = 0; i < LENGTH(keys); i++)
        if (key == keys[i][0])
            return keys[i][1];
    return key < KEY_MIN ? key : SCREEN_IDLE;
}
