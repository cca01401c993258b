/* Requests that differ: in their labels, their weight, and when they come. */
#include <errno.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>

#include "stacks.h"
#include "subject.h"

SITE(light_site)
SITE(heavy_site)
SITE(kept_site)
SITE(lost_site)

static void labelled(const char *label, size_t size)
{
    POOL_SCOPE(scope, "labelled");
    pool_scope_label(label);
    free(size < KIB ? light_site(size) : heavy_site(size));
}

static void nap(long milliseconds)
{
    CHECK_EQ(usleep((useconds_t)milliseconds * 1000), 0);
}

/* LABEL...: one request for each. */
CASE(labels)
{
    for (; *arguments; arguments++)
        labelled(*arguments, 100);
}

CASE(relabel)
{
    pool_scope_label("outside");
    char text[] = "copied";
    POOL_SCOPE(outer, "outer");
    free(light_site(1));
    pool_scope_label("replaced");
    pool_scope_label(text);
    memset(opaque(text), 'x', sizeof text - 1);
    labelled("inner", 10);
    labelled(NULL, 20);
    free(light_site(2));
}

/* The nth of 300 requests leaves one allocation from each of n stacks. */
CASE(wider)
{
    for (unsigned long stacks = 1; stacks <= 300; stacks++) {
        POOL_SCOPE(scope, "wider");
        pool_scope_label("wide");
        for (unsigned long i = 0; i < stacks; i++)
            allocate_by_path(i);
    }
}

static void *label_many(void *label)
{
    for (int i = 0; i < 2000; i++)
        labelled(i % 2 ? "common" : label, 100);
    return NULL;
}

CASE(labels_on_threads)
{
    char *names[] = {"a", "b", "c"};
    pthread_t threads[COUNT_OF(names)];
    for (size_t i = 0; i < COUNT_OF(names); i++)
        CHECK_EQ(pthread_create(&threads[i], NULL, label_many, names[i]), 0);
    for (size_t i = 0; i < COUNT_OF(names); i++)
        CHECK_EQ(pthread_join(threads[i], NULL), 0);
}

/* COUNT TIMES: that many labels, so many times each. Two others come every 100th of them. */
CASE(flood)
{
    long count = number(arguments[0]);
    for (long i = 0; i < count; i++) {
        char label[32];
        snprintf(label, sizeof label, "flood %ld", i);
        for (long time = number(arguments[1]); time > 0; time--)
            labelled(label, 1);
        if (i % 100 == 0)
            labelled("early", 100);
        if (i % 100 == 0 && i >= count / 2)
            labelled("late", 200);
    }
}

/* Requests of 1 to 100 units of 64 KiB, shuffled among many small ones. */
CASE(weights)
{
    for (size_t i = 0; i < 100; i++) {
        char label[32];
        size_t units = i * 37 % 100 + 1;
        snprintf(label, sizeof label, "weight %zu", units);
        for (int j = 0; j < 20; j++)
            labelled("small", 100);
        POOL_SCOPE(scope, "labelled");
        pool_scope_label(label);
        free(heavy_site(units * 32 * KIB));
        free(heavy_site(units * 32 * KIB));
        if (units == 100)
            nap(20);
    }
}

/* MILLISECONDS: keeps 9 MiB, and after twice that time frees 8 of them. Run it under keep. */
CASE(phases)
{
    static void *kept[9];
    for (size_t i = 0; i < COUNT_OF(kept); i++) {
        POOL_SCOPE(scope, "phase");
        kept[i] = memset(kept_site(MIB), 1, MIB);
    }
    nap(number(arguments[0]));
    serve("phase", 1);
    nap(number(arguments[0]));
    for (size_t i = 1; i < COUNT_OF(kept); i++)
        free(kept[i]);
    serve("phase", 1);
}

CASE(unscoped_peak)
{
    void *first = heavy_site(300000), *second = heavy_site(200000);
    free(first);
    free(second);
    free(heavy_site(400000));
}

/* ---- Arguments ---- */

__attribute__((noinline)) void query(int depth, const char *text)
{
    CHECK_EQ(errno, EDOM);
    opaque((char[128]){0});
    free(light_site(100));
    if (depth > 0)
        query(depth - 1, "its own");
    opaque((void *)text);
}

static void ask(int depth, const void *text)
{
    static void (*volatile call)(int, const char *) = query;
    errno = EDOM;
    call(depth, text);
}

CASE(queries)
{
    size_t page = (size_t)getpagesize();
    char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(pages != MAP_FAILED);
    char *edge = pages + page;
    ask(0, memcpy(edge - 3, "across", sizeof "across"));
    CHECK_EQ(mprotect(edge, page, PROT_NONE), 0);
    ask(0, memcpy(edge - sizeof "at the edge", "at the edge", sizeof "at the edge"));
    ask(1, "outer");

    ask(0, memset(edge - 10, 'x', 10));
    const uintptr_t bad[] = {0, 1, 4096, (uintptr_t)edge, UINTPTR_MAX, UINTPTR_MAX / 2};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ask(0, (const void *)bad[i]);
    int empty = memfd_create("empty", 0);
    ask(0, mmap(NULL, page, PROT_READ, MAP_SHARED, empty, 0));
}

/* ---- The switch ---- */

static void serve_in_child(const char *name)
{
    int status;
    pid_t child = fork();
    serve(name, child == 0 ? 10 : 0);
    if (child == 0)
        _exit(0);
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

/* COMMAND...: a worker that was forked at the start runs each, and then serves, as does a new one.
 */
CASE(switched)
{
    int status;
    pid_t worker = fork();
    if (worker != 0) {
        CHECK(waitpid(worker, &status, 0) == worker && status == 0);
        return;
    }
    CHECK(unsetenv("LD_PRELOAD") == 0 && unsetenv("POOLSCOPE_PROFILE") == 0);
    for (size_t i = 0; arguments[i]; i++) {
        char name[32];
        CHECK_EQ(system(arguments[i]), 0); // NOLINT(cert-env33-c): the test's own command
        snprintf(name, sizeof name, "step %zu", i);
        serve(name, 100);
        serve_in_child(name);
    }
}

/* ---- The sample in data/ ---- */

CASE(sample)
{
    static void *cache[50];
    for (size_t i = 0; i < 200; i++) {
        pool_scope *scope = pool_scope_begin("request");
        pool_scope_label(i % 4 ? "GET /item/:id" : "POST /upload");
        free(light_site(100));
        if (i % 4 == 0)
            free(heavy_site(10000 + i));
        if (i % 4 == 0)
            memset(lost_site(64), 0, 64);
        if (i % 4 == 1)
            cache[i / 4] = memset(kept_site(32), 0, 32);
        pool_scope_end_keeping(scope);
        nap(1);
    }
    opaque((void *)cache);
}
