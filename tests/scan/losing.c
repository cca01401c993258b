/* Programs that lose memory in known ways, for --leaks. They do not know of poolscope. */
#include <pthread.h>

#include "program.h"

#define APART __attribute__((noinline))

enum {
    ROUNDS = 500
};

struct link {
    struct link *next;
    void *payload;
};

struct link *the_cache;
static void *recent[8];

static APART void *make_payload(size_t size)
{
    return opaque(memset(malloc(size), 1, size));
}

static APART struct link *make_list(int length)
{
    struct link *list = NULL;
    for (int i = 0; i < length; i++) {
        struct link *link = malloc(sizeof *link);
        *link = (struct link){list, make_payload(24 + 16 * (size_t)(i % 5))};
        list = link;
    }
    return opaque(list);
}

static APART void add_to_cache(void)
{
    struct link *link = malloc(200);
    *link = (struct link){the_cache, NULL};
    the_cache = link;
}

/* Of one stack's allocations, half are lost and half are freed later. */
static APART void half_lost(int round)
{
    void *reply = make_payload(1000);
    if (round % 2) {
        free(recent[round / 2 % 8]);
        recent[round / 2 % 8] = reply;
    }
}

APART void handle(int round);
void handle(int round)
{
    half_lost(round);
    add_to_cache();
    opaque(NULL);
}

CASE(requests)
{
    for (int round = 0; round < (arguments[0] ? strtol(arguments[0], NULL, 10) : ROUNDS); round++)
        handle(round);
}

CASE(and_waits)
{
    for (int round = 0; round < ROUNDS; round++)
        handle(round);
    puts("waiting");
    fflush(stdout);
    pause();
}

APART void keep_some_unwritten(int round);
void keep_some_unwritten(int round)
{
    void *allocation = opaque(malloc(128));
    if (round % 100 == 0)
        recent[round / 100] = allocation;
}

CASE(unwritten)
{
    for (int round = 0; round < ROUNDS; round++)
        keep_some_unwritten(round);
}

CASE(nothing)
{
    the_cache = make_list(ROUNDS);
}

CASE(a_whole_list)
{
    the_cache = make_list(ROUNDS);
    make_list(ROUNDS);
}

CASE(a_ring)
{
    struct link *first = make_list(ROUNDS);
    struct link *last = first;
    while (last->next)
        last = last->next;
    last->next = first;
}

CASE(what_freed_links_held)
{
    for (struct link *link = make_list(ROUNDS), *next; link; link = next) {
        next = link->next;
        free(link);
    }
}

CASE(what_a_freed_array_held)
{
    void **array = malloc(ROUNDS * sizeof *array);
    for (int i = 0; i < ROUNDS; i++)
        array[i] = make_payload(i % 100 ? 40 : 300000);
    the_cache = make_list(1);
    free(opaque(array));
}

static void *lose_on_thread(void *stay)
{
    struct link *volatile held = make_list(ROUNDS);
    case_what_freed_links_held(NULL);
    if (stay) {
        *(volatile int *)stay = 1;
        while (held)
            pause();
    }
    return NULL;
}

CASE(on_threads)
{
    static volatile int staying;
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, lose_on_thread, (void *)&staying) == 0);
    while (!staying)
        usleep(1000);
    CHECK(pthread_create(&thread, NULL, lose_on_thread, NULL) == 0);
    CHECK(pthread_join(thread, NULL) == 0);
}

CASE(but_not_what_the_caller_of_exit_holds)
{
    struct link *volatile held = make_list(ROUNDS);
    make_list(10);
    exit(held == NULL);
}
