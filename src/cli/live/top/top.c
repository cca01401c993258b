/* `poolscope top`: its command line, its keys and its loop. */
#include <math.h>
#include <sys/param.h>
#include <unistd.h>

#include "cli/live/live.h"
#include "cli/live/reading.h"
#include "cli/live/top/board.h"
#include "cli/live/top/screen.h"
#include "cli/output/destination.h"
#include "cli/support/arguments.h"
#include "cli/support/quit.h"

enum {
    ONCE_LINES = 60,
    FRAME_LINES = 2 /* the state above the board, and the keys or a message below it */
};

static const double INTERVAL_MIN = 0.1, INTERVAL_MAX = 3600;

static const char help[] =
    "Usage: poolscope top [OPTION]... FILE\n"
    "Show a running program's handlers, labels and sites, by how fast they allocate now.\n"
    "\n"
    "Example:\n"
    "  poolscope profile -o app.poolscope --around handle_request --label http -- ./server &\n"
    "  poolscope top app.poolscope\n"
    "\n"
    "Options:\n"
    "      --interval SECONDS   between readings (default: 1)\n"
    "      --sort COLUMN        bytes (default), requests, allocs, mean, live, leaked or total\n"
    "      --once               print one interval's table; the default without a terminal\n"
    "      --debug-dir DIR      look here too for separate debug files\n"
    "  -h, --help               print this\n"
    "\n"
    "Keys:\n"
    "  s, left, right           sort by another column; b r a m v l t name one\n"
    "  tab, 1 2 3, 0            handlers, labels or sites alone, or all three\n"
    "  up, down, page keys      scroll, when one is alone\n"
    "  space                    hold the figures still, or go on\n"
    "  q                        quit\n";

struct top {
    struct top_state state;
    struct board board;
    double interval;
    bool once, held, failed;
    char *message; /* the last of the latest reading, or NULL */
};

static double parse_interval(const char *text)
{
    char *end;
    double seconds = strtod(text, &end);
    if (*end || !(seconds >= INTERVAL_MIN && seconds <= INTERVAL_MAX))
        QUIT("--interval must be seconds from %g to %g, not '%s'", INTERVAL_MIN, INTERVAL_MAX,
             text);
    return seconds;
}

static enum column parse_column(const char *text)
{
    for (enum column column = 0; column < COLUMNS; column++)
        if (strcasecmp(text, column_styles[column].name) == 0)
            return column;
    QUIT("--sort must be bytes, requests, allocs, mean, live, leaked or total, not '%s'", text);
}

static void parse_arguments(struct top *top, int argc, char **argv)
{
    static const struct option flags[] = {
        {"interval", required_argument, NULL, 'i'}, {"sort", required_argument, NULL, 's'},
        {"once", no_argument, NULL, '1'},           {"debug-dir", required_argument, NULL, 'd'},
        {"help", no_argument, NULL, 'h'},           {0}};
    for (int flag; (flag = arguments_next_or_help(argc, argv, flags, help)) != -1;) {
        if (flag == 'i')
            top->interval = parse_interval(optarg);
        else if (flag == 's')
            top->board.sort = parse_column(optarg);
        else if (flag == '1')
            top->once = true;
        else
            list_add(&top->state.resolver.debug_dirs, optarg);
    }
    top->state.path = arguments_profile(argc, argv);
}

static int print_once(struct top *top)
{
    reading_await(top->state.taken + top->interval);
    if (!top_state_update(&top->state))
        return STATUS_ERROR;
    struct list lines = {0};
    top->board.width = SIZE_MAX;
    top->board.height = ONCE_LINES;
    board_lay_out(&top->board, &top->state, &lines);
    puts(top->state.summary);
    for (size_t i = 0; i < lines.count; i++) {
        const struct line *line = lines.items[i];
        printf("%s%s\n", line->heading ? "\n" : "", line->text);
    }
    board_free_lines(&lines);
    return destination_close(stdout, NULL) ? STATUS_OK : STATUS_ERROR;
}

static void hear(const char *message, void *data)
{
    struct top *top = data;
    free(top->message);
    top->message = xstrdup(message);
}

static const char *last_line(const struct top *top)
{
    if (top->message)
        return top->message;
    return top->held ? "q quit  space go on (the figures are held)"
                     : "q quit  s sort  tab one list  up/down scroll  space hold";
}

static void draw(struct top *top)
{
    struct list lines = {0};
    size_t height;
    screen_begin(&top->board.width, &height);
    top->board.height = height - MIN(height, FRAME_LINES);
    board_lay_out(&top->board, &top->state, &lines);
    screen_put(0, top->failed ? "waiting for the profile" : top->state.summary, false);
    for (size_t i = 0; i < lines.count; i++) {
        const struct line *line = lines.items[i];
        screen_put(1 + i, line->text, line->heading);
    }
    if (height >= FRAME_LINES)
        screen_put(height - 1, last_line(top), false);
    screen_end();
    board_free_lines(&lines);
}

static void step_sort(struct top *top, unsigned step)
{
    do
        top->board.sort = (top->board.sort + step) % COLUMNS;
    while (top->board.sort == COLUMN_LEAKED && !top->state.scanned);
}

static void show_only(struct board *board, enum subject subject)
{
    board->only = subject;
    board->skipped = 0;
}

static void scroll_by_key(struct board *board, int key)
{
    size_t step = key == SCREEN_UP || key == SCREEN_DOWN ? 1 : MAX(board->height, 2) - 1;
    if (key == SCREEN_DOWN || key == SCREEN_PAGE_DOWN)
        board->skipped += step;
    else if (key == SCREEN_UP || key == SCREEN_PAGE_UP)
        board->skipped -= MIN(board->skipped, step);
    else if (key == SCREEN_HOME || key == SCREEN_END)
        board->skipped = key == SCREEN_HOME ? 0 : SIZE_MAX;
}

static void obey(struct top *top, int key)
{
    struct board *board = &top->board;
    for (enum column column = 0; column < COLUMNS; column++)
        if (key == column_styles[column].key)
            board->sort = column;
    if (key == 's' || key == '>' || key == SCREEN_RIGHT)
        step_sort(top, 1);
    else if (key == '<' || key == SCREEN_LEFT)
        step_sort(top, COLUMNS - 1);
    else if (key == '\t')
        show_only(board, (board->only + 1) % (SUBJECTS + 1));
    else if (key >= '0' && key <= '0' + SUBJECTS)
        show_only(board, key == '0' ? SUBJECTS : (enum subject)(key - '1'));
    else if (key == ' ')
        top->held = !top->held;
    else
        scroll_by_key(board, key);
}

/* Returns when the next is due: for a profile that is slow to read, after as long a rest. */
static double update(struct top *top)
{
    double began = reading_clock();
    free(top->message);
    top->message = NULL;
    top->failed = !top_state_update(&top->state);
    return began + fmax(top->interval, 2 * (reading_clock() - began));
}

static int interact(struct top *top)
{
    screen_open();
    console_divert(hear, top);
    double due = top->state.taken + top->interval;
    for (int key = SCREEN_IDLE; key != 'q' && key != 'Q' && key != SCREEN_GONE;) {
        obey(top, key);
        if (!top->held && reading_clock() >= due)
            due = update(top);
        draw(top);
        key = screen_key(top->held ? top->interval : due - reading_clock());
    }
    console_divert(NULL, NULL);
    screen_close();
    return STATUS_OK;
}

int top_main(int argc, char **argv)
{
    struct top top = {.board.only = SUBJECTS, .interval = 1};
    parse_arguments(&top, argc, argv);
    top.once |= !isatty(STDIN_FILENO) || !isatty(STDOUT_FILENO);
    int status = STATUS_ERROR;
    if (top_state_update(&top.state)) {
        console_clear();
        status = top.once ? print_once(&top) : interact(&top);
    }
    top_state_free(&top.state);
    free(top.message);
    return status;
}
