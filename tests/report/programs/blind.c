/* Programs of which a profile sees only a part. The suite hooks `handle`. */
#include <signal.h>

#include "program.h"

#define KEPT_APART __attribute__((noinline))

enum {
    REQUESTS = 200,
    CACHED = 50000
};

static void *volatile cache[REQUESTS];

KEPT_APART void handle(int request, void (*work)(int request));

void handle(int request, void (*work)(int request))
{
    work(request);
    opaque_size(0);
}

static void serve(void (*work)(int request), void (*between)(int request))
{
    void (*volatile call)(int, void (*)(int)) = handle;
    for (int i = 0; i < REQUESTS; i++) {
        call(i, work);
        between(i);
    }
}

static void idle(int request)
{
    (void)request;
}

static void tidy(int request)
{
    free(opaque(malloc(100 + (size_t)request)));
}

static void lose(int request)
{
    CHECK(opaque(calloc(1, 1000 + (size_t)request)));
}

KEPT_APART static void remember(int request)
{
    cache[request] = memset(opaque(malloc(CACHED)), 1, CACHED);
}

CASE(tidy)
{
    serve(tidy, idle);
}

CASE(empty)
{
    serve(idle, idle);
}

CASE(leaks)
{
    serve(lose, idle);
}

CASE(leaks_between)
{
    serve(tidy, lose);
}

CASE(empties_its_cache)
{
    serve(remember, idle);
    for (int i = 0; i < REQUESTS; i++)
        free(cache[i]);
}

CASE(waits)
{
    free(opaque(malloc(1)));
    CHECK(puts("waiting") >= 0 && fflush(stdout) == 0);
    pause();
}
