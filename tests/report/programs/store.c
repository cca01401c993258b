/*
 * A server with one of everything that a report tells apart. Of each ten requests one is a search.
 * All its text comes from copy_text, so what leaks and what is cached share a site.
 */
#include <poolscope.h>
#include <signal.h>

#include "program.h"

#define KEPT_APART __attribute__((noinline))

struct entry {
    struct entry *next;
    char *text;
};

static struct entry *volatile cache;
static void *volatile settings, *volatile last_reply;

KEPT_APART static void *copy_text(size_t size)
{
    return opaque(calloc(1, size));
}

/* One stack, of which `keep` decides the fate. */
KEPT_APART static void remember(int keep)
{
    char *text = copy_text(100);
    if (keep) {
        struct entry *entry = opaque(malloc(sizeof *entry));
        *entry = (struct entry){cache, text};
        cache = entry;
    }
} // NOLINT(clang-analyzer-unix.Malloc): the leak is the subject

KEPT_APART static void parse_query(int leaks)
{
    void *query = copy_text(2000);
    if (!leaks)
        free(query);
} // NOLINT(clang-analyzer-unix.Malloc): the leak is the subject

KEPT_APART static void rank_results(size_t size)
{
    free(opaque(malloc(size)));
    opaque_size(size);
}

KEPT_APART static void load_settings(void)
{
    settings = calloc(1, 4000);
}

KEPT_APART static void build_reply(void)
{
    free(last_reply);
    last_reply = calloc(1, 30);
}

KEPT_APART void serve(long number, int leaks);

void serve(long number, int leaks)
{
    POOL_SCOPE(scope, "store");
    pool_scope_label(number % 10 ? "GET /item" : "GET /search");
    if (!settings)
        load_settings();
    if (number % 10 == 0) {
        parse_query(leaks);
        rank_results(50000 + (size_t)number);
    }
    remember(!leaks || number % 2);
    build_reply();
}

static void serve_range(long from, long to, int leaks)
{
    for (long number = from; number < to; number++)
        serve(number, leaks);
}

/* Leaks 200,000 bytes from parse_query and 50,000 from remember. */
CASE(leaky)
{
    serve_range(0, 1000, 1);
}

CASE(sound)
{
    serve_range(0, 1000, 0);
}

CASE(tidy)
{
    serve_range(0, 1000, 0);
    while (cache) {
        struct entry *entry = cache;
        cache = entry->next;
        free(entry->text);
        free(entry);
    }
}

/* 700 requests, "leaky" or not. Then it says "waiting", and on SIGUSR1 serves 300 that leak. */
CASE(waits)
{
    sigset_t signals;
    CHECK(sigemptyset(&signals) == 0 && sigaddset(&signals, SIGUSR1) == 0);
    CHECK_EQ(sigprocmask(SIG_BLOCK, &signals, NULL), 0);
    serve_range(0, 700, strcmp(arguments[0], "leaky") == 0);
    CHECK(puts("waiting") >= 0 && fflush(stdout) == 0);
    CHECK_EQ(sigwaitinfo(&signals, NULL), SIGUSR1);
    serve_range(700, 1000, 1);
}

/* Says "serving", and goes on with new labels and stacks until it is stopped. */
CASE(endless)
{
    for (long number = 0;; number++) {
        char label[32];
        snprintf(label, sizeof label, "name-%ld", number % 300);
        serve(number, 1);
        POOL_SCOPE(scope, label);
        pool_scope_label(label);
        rank_results((size_t)number);
        if (number == 0)
            CHECK(puts("serving") >= 0 && fflush(stdout) == 0);
        usleep(2000);
    }
}

/* One request with each of these labels, which leaks. */
CASE(labelled)
{
    for (; *arguments; arguments++) {
        POOL_SCOPE(scope, "store");
        pool_scope_label(*arguments);
        parse_query(1);
    }
}

/* No scope: 3,000,000 bytes are live at once, of 5,000,000. */
CASE(unscoped)
{
    void *first = copy_text(1000000);
    rank_results(2000000);
    free(first);
    rank_results(2000000);
}
