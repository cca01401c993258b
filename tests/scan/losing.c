/* Programs that lose memory in known ways, for --leaks. They do not know of poolscope. */
#include <pthread.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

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

/* ---- These are hooked at `serve` ---- */

APART void serve(void (*work)(int), int round);
void serve(void (*work)(int), int round)
{
    work(round);
    opaque(NULL);
}

static void serve_rounds(void (*work)(int))
{
    for (int round = 0; round < ROUNDS; round++)
        serve(work, round);
}

static APART struct link *make_ring(void)
{
    struct link *head = opaque(malloc(sizeof *head));
    struct link *last = head->next = make_list(20);
    while (last->next)
        last = last->next;
    head->payload = NULL;
    return last->next = head;
}

static APART void lose_an_owner(int round)
{
    struct link *ring = make_ring();
    *(struct link *volatile *)opaque(malloc(sizeof ring)) = round % 2 ? ring : ring->next;
}

static void lose_a_ring(int round)
{
    (void)round;
    opaque(make_ring());
}

CASE(owners)
{
    serve_rounds(strcmp(arguments[0], "ring") == 0 ? lose_a_ring : lose_an_owner);
}

static void **own_heap;
static bool collects;

static void keep_in_own_heap(int round)
{
    own_heap[round] = make_payload(1000);
    if (collects && round % 2)
        free(own_heap[round - 1]);
}

CASE(with_its_own_heap)
{
    own_heap = mmap(NULL, MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    collects = strcmp(arguments[0], "collecting") == 0;
    serve_rounds(keep_in_own_heap);
    CHECK(munmap(own_heap, MIB) == 0);
}

static void **outside;

static void keep_outside(int round)
{
    outside[10 + round] = make_payload(1000);
}

CASE(with_an_outside_owner)
{
    serve(half_lost, 1);
    outside = calloc(10 + ROUNDS, sizeof *outside);
    serve_rounds(keep_outside);
    outside = NULL;
}

static void lose_one(int round)
{
    (void)round;
    make_payload(1000);
}

/* The numbers are those of the allocations' middles, and lie askew as a table's bytes may. */
CASE(among_low_numbers)
{
    static char numbers[ROUNDS * 8 + 8];
    for (size_t i = 0; i < ROUNDS; i++) {
        uintptr_t middle = (uintptr_t)make_payload(1000) + 500;
        memcpy(opaque(numbers + 8 * i + 1), &middle, sizeof middle);
    }
}

static APART void lose_deep(int round)
{
    void *volatile deep[2000];
    deep[0] = make_list(round);
    (void)deep;
}

static void *lose_and_stay(void *done)
{
    serve(lose_deep, ROUNDS);
    *(volatile int *)done = 1;
    while (pause())
        continue;
    return NULL;
}

/* Two stacks share one mapping, with no guard, below memory that holds a live list. */
CASE(on_stacks_that_share_a_mapping)
{
    char *memory = mmap(NULL, 3 * MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    *(struct link **)memory = make_list(ROUNDS);
    for (size_t i = 1; i < 3; i++) {
        pthread_attr_t attributes;
        pthread_t thread;
        volatile int done = 0;
        pthread_attr_init(&attributes);
        CHECK(pthread_attr_setstack(&attributes, memory + i * MIB, MIB) == 0);
        CHECK(pthread_create(&thread, &attributes, lose_and_stay, (void *)&done) == 0);
        while (!done)
            usleep(1000);
    }
}

static struct link *inherited;

/* It keeps one allocation in the parent's list, and loses another with a link that it frees. */
static void work_briefly(int round)
{
    struct link *link = inherited->next;
    (void)round;
    *inherited = (struct link){link->next, make_payload(300)};
    ((void **)link)[5] = make_payload(1000);
    free(opaque(link));
}

/* Prints the page faults of each worker, which a scan of all its parent's memory would multiply. */
CASE(in_short_workers)
{
    enum {
        WORKERS = 10
    };
    for (long i = strtol(arguments[0], NULL, 10); i > 0; i--) {
        struct link *link = calloc(1, 500);
        link->next = inherited;
        inherited = link;
    }
    for (int i = 0, status; i < WORKERS; i++) {
        if (fork() == 0) {
            serve(work_briefly, 0);
            if (i % 2)
                _exit(0);
            exit(0);
        }
        CHECK(wait(&status) > 0 && status == 0);
    }
    struct rusage usage;
    CHECK(getrusage(RUSAGE_CHILDREN, &usage) == 0);
    printf("%ld\n", usage.ru_minflt / WORKERS);
}

CASE(with_a_damaged_heap)
{
    serve_rounds(lose_one);
    ((volatile size_t *)opaque(malloc(5000)))[-1] = 24;
}
