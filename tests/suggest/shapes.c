/* Small programs in which the function that marks a request is not the obvious one. */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "program.h"

enum {
    REQUESTS = 300,
    THREADS = 4,
    PIECE_BYTES = 48
};

static void *allocate_or_die(size_t size)
{
    void *memory = malloc(size);
    CHECK(memory);
    return memory;
}

static void take_step(void)
{
    free(allocate_or_die(PIECE_BYTES));
}

static void serve_one(int steps)
{
    while (steps-- > 0)
        take_step();
}

static char *build_reply(void)
{
    free(allocate_or_die(PIECE_BYTES));
    return allocate_or_die(PIECE_BYTES);
}

CASE(frees_the_reply_outside)
{
    for (int i = 0; i < REQUESTS; i++)
        free(build_reply());
}

static void run_stage(void)
{
    for (int i = 0; i < REQUESTS / 2; i++)
        serve_one(3);
}

CASE(has_two_stages)
{
    run_stage();
    run_stage();
}

static void load_entry(void)
{
    serve_one(20);
}

static void answer_line(const char *line)
{
    serve_one(2);
    fputs(line, stdout);
}

/* Start-up allocates far more than the requests do, in a loop of its own. */
CASE(starts_slowly)
{
    char line[64];
    for (int i = 0; i < 10 * REQUESTS; i++)
        load_entry();
    while (fgets(line, sizeof line, stdin))
        answer_line(line);
}

static void answer_batch(char *text, size_t size)
{
    for (char *end = text + size; (text = memchr(text, '\n', (size_t)(end - text))); text++)
        answer_line("done\n");
}

CASE(reads_in_batches)
{
    char text[64];
    for (ssize_t size; (size = read(STDIN_FILENO, text, sizeof text)) > 0;)
        answer_batch(text, (size_t)size);
}

static void descend(int levels) /* NOLINT(misc-no-recursion) */
{
    void *node = allocate_or_die(PIECE_BYTES);
    if (levels > 0)
        descend(levels - 1);
    free(node);
}

CASE(recurses)
{
    for (int i = 0; i < REQUESTS; i++)
        descend(5);
}

static int interpret(int (*function)(void))
{
    void *frame = allocate_or_die(PIECE_BYTES);
    int result = function();
    free(frame);
    return result;
}

static int interpreted_request(void)
{
    serve_one(5);
    serve_one(5);
    return 0;
}

static int interpreted_loop(void)
{
    for (char line[64]; fgets(line, sizeof line, stdin);)
        interpret(interpreted_request);
    return 0;
}

/* The loop is a call of the same function as each request. */
CASE(interprets)
{
    interpret(interpreted_loop);
}

/* One read takes all the requests, and no function is called once for each. */
CASE(has_only_a_helper)
{
    static char input[REQUESTS * 64];
    ssize_t size = read(STDIN_FILENO, input, sizeof input);
    for (ssize_t i = 0; i < size; i++)
        for (int step = 0; input[i] == '\n' && step < 7; step++)
            serve_one(3);
}

static void read_request(void)
{
    char line[64];
    if (!fgets(line, sizeof line, stdin))
        exit(0);
    take_step();
}

/* The function that keeps time with the requests does next to none of their work. */
CASE(works_outside_its_reader)
{
    for (;;) {
        read_request();
        for (int i = 0; i < 30; i++)
            take_step();
    }
}

static void *work(void *unused)
{
    for (int i = 0; i < 100 * REQUESTS; i++) {
        errno = EDOM;
        serve_one(10);
        CHECK_EQ(errno, EDOM);
    }
    return unused;
}

CASE(writes_from_nowhere)
{
    const void *nowhere = opaque((void *)sizeof(long));
    CHECK(freopen("/dev/null", "w", stdout));
    for (int i = 0; i < REQUESTS; i++) {
        serve_one(3);
        CHECK_EQ(write(STDOUT_FILENO, nowhere, PIECE_BYTES), PIECE_BYTES);
    }
}

static atomic_bool spinning;

static void *spin(void *unused)
{
    for (spinning = true; spinning;)
        continue;
    return unused;
}

/* No other thread can know where the spinning one is, so no code may change. */
CASE(has_a_restless_thread)
{
    char before[sizeof(long)];
    pthread_t thread;
    memcpy(before, (const void *)serve_one, sizeof before);
    CHECK_EQ(pthread_create(&thread, NULL, spin, NULL), 0);
    while (!spinning)
        sched_yield();
    for (int i = 0; i < REQUESTS; i++) {
        serve_one(3);
        usleep(500); /* until patches can be afforded */
    }
    CHECK(memcmp(before, (const void *)serve_one, sizeof before) == 0);
    _exit(0);
}

/* Its inner functions are too hot to watch, so they are patched and unpatched as threads run. */
CASE(races)
{
    pthread_t threads[THREADS];
    for (int i = 0; i < THREADS; i++)
        CHECK_EQ(pthread_create(&threads[i], NULL, work, NULL), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}
