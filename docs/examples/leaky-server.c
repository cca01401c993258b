/*
 * A small HTTP server that counts words, and leaks a little on every request. It knows nothing of
 * poolscope.
 *
 *     poolscope run --around handle_request --policy release -- ./leaky-server 8080
 *     curl --data-binary @README.md http://127.0.0.1:8080/
 *
 * It serves one request for each connection, on 127.0.0.1, until SIGINT or SIGTERM.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <unistd.h>

/* Keeps a function out of its caller, so that it can be hooked and shows in stacks. */
#define DISTINCT __attribute__((noinline))

enum {
    REQUEST_MAX = 1 << 20,
    READ_SIZE = 2048,
    BUCKETS = 256,
    ETAG_SIZE = 1024,
    PATIENCE_SECONDS = 5,
    EXIT_USAGE = 2
};

/* Counted when a request has no body. */
static const char SAMPLE[] =
    "A server reads a request, takes it apart, builds an answer and sends it. Along the way it "
    "asks for memory hundreds of times: a string for each header, a node for each word, a buffer "
    "that grows with the answer. Nearly all of that memory is dead by the time the last byte is "
    "sent, yet a general allocator must treat every piece as if it could live for ever. And when "
    "one piece is forgotten, on one path through the code, the server grows until somebody "
    "restarts it. A pool turns the matter around. Memory belongs to the request, is handed out in "
    "order, and goes all at once when the request ends, whether or not the code remembered it.";

struct text {
    char *bytes; /* NUL-terminated */
    size_t length, capacity;
};

struct word {
    struct word *next;
    char *spelling;
    size_t count;
};

struct tally {
    struct word *buckets[BUCKETS];
    size_t distinct;
};

static void *need(void *allocation)
{
    if (!allocation) {
        perror("leaky-server");
        exit(EXIT_FAILURE);
    }
    return allocation;
}

static uint32_t hash(const char *text)
{
    uint32_t sum = 0;
    while (*text)
        sum = sum * 31 + (unsigned char)*text++;
    return sum;
}

DISTINCT static void append(struct text *text, const char *bytes, size_t length)
{
    if (text->length + length >= text->capacity) {
        text->capacity = 2 * (text->length + length) + 1;
        text->bytes = need(realloc(text->bytes, text->capacity));
    }
    memcpy(text->bytes + text->length, bytes, length);
    text->length += length;
    text->bytes[text->length] = '\0';
}

/* The body, once all of it has arrived; else NULL. */
static const char *find_body(const struct text *request)
{
    static const char BLANK_LINE[] = "\r\n\r\n", LENGTH[] = "\r\ncontent-length:";
    const char *blank = strstr(request->bytes, BLANK_LINE);
    if (!blank)
        return NULL;
    const char *body = blank + strlen(BLANK_LINE), *field = strcasestr(request->bytes, LENGTH);
    size_t promised = field && field < blank ? strtoul(field + strlen(LENGTH), NULL, 10) : 0;
    return request->length - (size_t)(body - request->bytes) >= promised ? body : NULL;
}

/* Returns the body, or NULL if the request is cut short or too long. */
DISTINCT static const char *read_request(int client, struct text *request)
{
    const char *body = NULL;
    while (!body && request->length < REQUEST_MAX) {
        char chunk[READ_SIZE];
        ssize_t got = read(client, chunk, sizeof chunk);
        if (got <= 0)
            break;
        append(request, chunk, (size_t)got);
        body = find_body(request);
    }
    return body;
}

/* Takes `spelling` over. */
DISTINCT static void count_word(struct tally *tally, char *spelling)
{
    struct word **link = &tally->buckets[hash(spelling) % BUCKETS];
    while (*link && strcmp((*link)->spelling, spelling) != 0)
        link = &(*link)->next;
    if (*link) {
        free(spelling);
    } else {
        *link = need(calloc(1, sizeof **link));
        (*link)->spelling = spelling;
        tally->distinct++;
    }
    (*link)->count++;
}

DISTINCT static struct tally *split_words(const char *text)
{
    struct tally *tally = need(calloc(1, sizeof *tally));
    while (*text) {
        size_t length = 0;
        while (isalpha((unsigned char)text[length]))
            length++;
        if (length == 0) {
            text++;
            continue;
        }
        char *spelling = need(malloc(length + 1));
        for (size_t i = 0; i < length; i++)
            spelling[i] = (char)tolower((unsigned char)*text++);
        spelling[length] = '\0';
        count_word(tally, spelling);
    }
    return tally;
}

static void free_tally(struct tally *tally)
{
    for (size_t i = 0; i < BUCKETS; i++)
        for (struct word *word = tally->buckets[i], *next; word; word = next) {
            next = word->next;
            free(word->spelling);
            free(word);
        }
    free(tally);
}

static int commonest_first(const void *left, const void *right)
{
    const struct word *a = left, *b = right;
    if (a->count != b->count)
        return a->count > b->count ? -1 : 1;
    return strcmp(a->spelling, b->spelling);
}

DISTINCT static void render_table(struct text *page, const struct tally *tally)
{
    struct word *rows = need(calloc(tally->distinct + 1, sizeof *rows));
    size_t used = 0;
    for (size_t i = 0; i < BUCKETS; i++)
        for (const struct word *word = tally->buckets[i]; word; word = word->next)
            rows[used++] = *word;
    qsort(rows, used, sizeof *rows, commonest_first);
    for (size_t i = 0; i < used; i++) {
        char *line = NULL;
        int length = asprintf(&line, "%zu %s\n", rows[i].count, rows[i].spelling);
        append(page, need(length < 0 ? NULL : line), (size_t)length);
        free(line);
    }
    free(rows);
}

/* The caller frees the result. */
DISTINCT static char *make_etag(const struct text *page)
{
    char *etag = need(calloc(1, ETAG_SIZE));
    snprintf(etag, ETAG_SIZE, "\"%zx-%x\"", page->length, hash(page->bytes));
    return etag;
}

DISTINCT static void send_page(int client, const char *status, const struct text *page)
{
    const char *etag = make_etag(page); /* The bug: this is never freed. */
    dprintf(client,
            "HTTP/1.1 %s\r\nContent-Type: text/plain\r\nContent-Length: %zu\r\nETag: %s\r\n"
            "Connection: close\r\n\r\n%s",
            status, page->length, etag, page->bytes);
} // NOLINT(clang-analyzer-unix.Malloc): the bug above

DISTINCT void handle_request(int client);

void handle_request(int client)
{
    struct text request = {0}, page = {0};
    append(&page, "", 0);
    const char *body = read_request(client, &request);
    if (body) {
        struct tally *tally = split_words(*body ? body : SAMPLE);
        render_table(&page, tally);
        free_tally(tally);
    }
    send_page(client, body ? "200 OK" : "400 Bad Request", &page);
    free(page.bytes);
    free(request.bytes);
}

static int must(int result, const char *what)
{
    if (result < 0) {
        fprintf(stderr, "leaky-server: %s: %s\n", what, strerror(errno));
        exit(EXIT_FAILURE);
    }
    return result;
}

static int listen_on(uint16_t port)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    const int on = 1;
    const struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    int listener = must(socket(AF_INET, SOCK_STREAM, 0), "socket");
    must(setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on), "setsockopt");
    /* Connections inherit these, so a stalled client cannot hold the server for ever. */
    must(setsockopt(listener, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience), "setsockopt");
    must(setsockopt(listener, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience), "setsockopt");
    must(bind(listener, (struct sockaddr *)&address, size), "bind");
    must(listen(listener, SOMAXCONN), "listen");
    must(getsockname(listener, (struct sockaddr *)&address, &size), "getsockname");
    printf("listening on 127.0.0.1:%u\n", ntohs(address.sin_port));
    fflush(stdout);
    return listener;
}

/* A descriptor that becomes readable when the server is asked to stop. */
static int watch_signals(void)
{
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGINT);
    sigaddset(&stop, SIGTERM);
    must(sigprocmask(SIG_BLOCK, &stop, NULL), "sigprocmask");
    signal(SIGPIPE, SIG_IGN);
    return must(signalfd(-1, &stop, 0), "signalfd");
}

static bool parse_port(const char *text, uint16_t *port)
{
    char *end = NULL;
    unsigned long value = strtoul(text, &end, 10);
    *port = (uint16_t)value;
    return isdigit((unsigned char)*text) && *end == '\0' && value <= UINT16_MAX;
}

int main(int argc, char **argv)
{
    uint16_t port = 0;
    if (argc > 2 || (argc == 2 && !parse_port(argv[1], &port))) {
        fputs("usage: leaky-server [PORT]    (0, the default, picks a free port)\n", stderr);
        return EXIT_USAGE;
    }
    struct pollfd events[2] = {{.fd = watch_signals(), .events = POLLIN}};
    events[1] = (struct pollfd){.fd = listen_on(port), .events = POLLIN};
    unsigned long served = 0;
    while (!events[0].revents) {
        if (poll(events, 2, -1) <= 0 || !events[1].revents)
            continue;
        int client = accept(events[1].fd, NULL, NULL);
        if (client < 0)
            continue;
        handle_request(client);
        close(client);
        served++;
    }
    printf("served %lu requests\n", served);
    return EXIT_SUCCESS;
}
