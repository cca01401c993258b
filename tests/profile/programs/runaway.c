/* Requests that take all that they can. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/socket.h>

#include "subject.h"

enum {
    GIVE_UP_BYTES = 64 << 20
};

SITE(make_row)
SITE(make_error)

static void **rows;
static char *old_buffer;

static size_t take_rows(size_t size)
{
    size_t taken = 0;
    for (void **row; taken < GIVE_UP_BYTES && (row = make_row(size)); taken += size) {
        *row = rows;
        rows = row;
    }
    return taken;
}

static void free_rows(void)
{
    for (void **row; (row = rows); free(row))
        rows = *row;
}

static size_t grow_old_buffer(void)
{
    size_t size = 0;
    for (char *grown; size < GIVE_UP_BYTES && (grown = realloc(old_buffer, size + 10000));
         size += 10000)
        old_buffer = grown;
    return size;
}

static size_t write_to_memory_stream(void)
{
    char *text;
    size_t size, written = 0;
    FILE *stream = open_memstream(&text, &size);
    while (written < GIVE_UP_BYTES && fprintf(stream, "%1000s", "") > 0 && fflush(stream) == 0)
        written += 1000;
    fclose(stream);
    free(text);
    return written;
}

static size_t churn(void)
{
    size_t made = 0;
    for (void *row; made < GIVE_UP_BYTES && (row = make_row(1000)); made += 1000)
        free(row);
    return made;
}

static size_t take(const char *how)
{
    return strcmp(how, "small") == 0    ? take_rows(100)
           : strcmp(how, "large") == 0  ? take_rows(100000)
           : strcmp(how, "resize") == 0 ? grow_old_buffer()
           : strcmp(how, "libc") == 0   ? write_to_memory_stream()
                                        : churn();
}

static pool_scope *begin(const char *label, size_t limit)
{
    pool_scope *scope = pool_scope_create(
        &(pool_scope_options){.name = "serve", .policy = POOL_SCOPE_KEEP, .limit = limit});
    pool_scope_enter(scope);
    pool_scope_label(label);
    return scope;
}

/* runs_away HOW API_LIMIT: prints what a request got, after earlier ones have left survivors. */
CASE(runs_away)
{
    size_t limit = (size_t)number(arguments[1]);
    old_buffer = malloc(1);
    size_t taken = 0;
    for (int i = 0; i <= 100; i++) {
        pool_scope *scope = begin(i < 100 ? "/health" : "/export", limit);
        if (i < 100)
            opaque(make_row(100));
        else
            taken = take(arguments[0]);
        pool_scope_end(scope);
    }
    pool_scope *next = begin("/next", limit);
    CHECK(make_row(100000));
    pool_scope_end(next);
    printf("%zu", taken);
}

CASE(reports_its_error)
{
    pool_scope *scope = begin("/export", 0);
    take_rows(100);
    CHECK_EQ(errno, ENOMEM);
    CHECK(make_error(5000));
    CHECK(!make_error(300000));
    CHECK(take_rows(100) < GIVE_UP_BYTES / 50);
    free_rows();
    CHECK(make_error(1000000));
    pool_scope_end(scope);
}

CASE(many_run_away)
{
    for (int i = 0; i < 100; i++) {
        pool_scope *scope = begin("/export", 0);
        take_rows(100000);
        free_rows();
        pool_scope_end(scope);
    }
}

CASE(is_killed)
{
    serve("serve", 10);
    begin("/export", 0);
    take_rows(1000);
    raise(SIGKILL);
}

static void send_text(int fd, const char *text)
{
    CHECK_EQ(write(fd, text, strlen(text)), strlen(text));
}

/* An event loop reads three requests, answers the second, and is killed while it waits. */
CASE(event_loop_is_killed)
{
    static const char *const asked[] = {"GET /first HTTP/1.1\r\n\r\n",
                                        "GET /answered HTTP/1.1\r\n\r\n",
                                        "GET /third HTTP/1.1\r\n\r\n"};
    int ends[COUNT_OF(asked)][2];
    char buffer[100];
    for (size_t i = 0; i < COUNT_OF(asked); i++) {
        CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends[i]), 0);
        send_text(ends[i][0], asked[i]);
    }
    for (size_t i = 0; i < COUNT_OF(asked); i++) {
        POOL_SCOPE(scope, "turn");
        CHECK_EQ(poll(&(struct pollfd){ends[i][1], POLLIN, 0}, 1, -1), 1);
        CHECK(read(ends[i][1], buffer, sizeof buffer) > 0);
        opaque(make_row((i + 1) * 1000000));
    }
    send_text(ends[1][1], "HTTP/1.1 204 No Content\r\n\r\n");
    raise(SIGKILL);
}
