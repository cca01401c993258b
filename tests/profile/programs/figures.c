/* Requests whose allocations are known. */
#include <pthread.h>
#include <sys/wait.h>

#include "stacks.h"
#include "subject.h"

enum {
    THREADS = 4
};

SITE(small_site)
SITE(large_site)
SITE(leak_site)
SITE(medium_site)
SITE(cache_site)
SITE(state_site)

/* 12 allocations and 9,048 bytes, of which 48 leak. */
__attribute__((noinline)) static void handle_alpha(void)
{
    POOL_SCOPE(scope, "alpha");
    void *small[10];
    for (size_t i = 0; i < opaque_size(COUNT_OF(small)); i++)
        small[i] = small_site(100);
    free(large_site(8000));
    for (size_t i = 0; i < opaque_size(COUNT_OF(small)); i++)
        free(small[i]); // NOLINT(clang-analyzer-core.CallAndMessage): both loops are as long
    leak_site(48);
} // NOLINT(clang-analyzer-unix.Malloc): the leak is the subject

/* 6 allocations and 386 bytes, each made in another way. */
__attribute__((noinline)) static void handle_beta(void)
{
    POOL_SCOPE(scope, "beta");
    free(opaque(realloc(opaque(calloc(3, 10)), 70)));
    void *aligned;
    CHECK_EQ(posix_memalign(&aligned, 64, 200), 0);
    free(aligned);
    CHECK(pool_scope_alloc(scope, 64));
    free(opaque(strdup("hello")));
    pool_scope_pause();
    free(opaque(malloc(16)));
    pool_scope_resume();
}

/* In each of 100 requests: 6 allocations of 8,270 bytes, at most 6,020 at once, and none left. */
CASE(resizes)
{
    for (int i = 0; i < 100; i++) {
        POOL_SCOPE(scope, "resizes");
        char *grown = opaque(realloc(opaque(malloc(50)), 200));
        char *behind = opaque(malloc(20));
        grown = opaque(realloc(grown, 1000));
        grown = opaque(realloc(grown, 6000));
        free(opaque(realloc(grown, 1000)));
        free(behind);
    }
}

static void *work(void *unused)
{
    for (int i = 0; i < 250; i++) {
        handle_alpha();
        if (i < 100)
            handle_beta();
    }
    return unused;
}

CASE(exact)
{
    pthread_t threads[THREADS];
    free(opaque(malloc(777))); /* outside any scope */
    for (int i = 0; i < THREADS; i++)
        CHECK_EQ(pthread_create(&threads[i], NULL, work, NULL), 0);
    for (int i = 0; i < THREADS; i++)
        CHECK_EQ(pthread_join(threads[i], NULL), 0);
}

/* Request n of 1,000 makes n allocations of 10 bytes. */
CASE(ramp)
{
    for (int n = 1; n <= 1000; n++) {
        POOL_SCOPE(scope, "ramp");
        for (int i = 0; i < n; i++)
            free(small_site(10));
    }
}

/* Two scopes open at once, as in an event loop, with a third inside one of them. */
CASE(interleaved)
{
    pool_scope *first = pool_scope_create(&(pool_scope_options){.name = "first"});
    pool_scope *second = pool_scope_create(&(pool_scope_options){.name = "second"});
    for (int i = 0; i < 10; i++) {
        pool_scope_enter(first);
        void *memory = small_site(10);
        pool_scope_leave(first);
        pool_scope_enter(second);
        free(memory);
        free(large_site(20));
        serve("inner", 1);
        pool_scope_leave(second);
    }
    pool_scope_end(first);
    pool_scope_end(second);
}

static void *free_elsewhere(void *memory)
{
    free(memory);
    return NULL;
}

static void free_on_a_thread(void *memory)
{
    pthread_t thread;
    pool_scope_pause();
    CHECK_EQ(pthread_create(&thread, NULL, free_elsewhere, memory), 0);
    CHECK_EQ(pthread_join(thread, NULL), 0);
    pool_scope_resume();
}

/* Another thread frees two allocations during each request, and one after it. */
CASE(handed)
{
    free_on_a_thread(NULL); /* the first thread's stack and its tables are reused from then on */
    for (int i = 0; i < 200; i++) {
        pool_scope *scope = pool_scope_begin("handed");
        free_on_a_thread(small_site(100));
        free_on_a_thread(large_site(100000));
        void *result = cache_site(50);
        pool_scope_end(scope);
        free_on_a_thread(result);
    }
}

/* REQUESTS SMALL LARGE: each request makes that many of 100 and of 5,000 bytes. */
CASE(shaped)
{
    for (long request = number(arguments[0]); request > 0; request--) {
        POOL_SCOPE(scope, "shaped");
        for (long i = number(arguments[1]); i > 0; i--)
            free(small_site(100));
        for (long i = number(arguments[2]); i > 0; i--)
            free(large_site(5000));
    }
}

/* 64,000,000 bytes from each of three sites, in sizes under, near and over a sampling interval. */
CASE(mixed)
{
    for (int request = 0; request < 1000; request++) {
        POOL_SCOPE(scope, "mixed");
        for (int i = 0; i < 2000; i++)
            free(small_site(32));
        for (int i = 0; i < 20; i++)
            free(medium_site(3200));
        free(large_site(64000));
    }
}

CASE(named)
{
    for (; *arguments; arguments++)
        serve(*arguments, 1);
}

CASE(numbered)
{
    for (long i = number(arguments[0]); i > 0; i--) {
        char name[32];
        snprintf(name, sizeof name, "name-%ld", i);
        serve(name, 1);
    }
}

CASE(unscoped)
{
    for (int i = 0; i < 100; i++)
        free(small_site(1000));
    leak_site(123456);
} // NOLINT(clang-analyzer-unix.Malloc): the leak is the subject

/* One handler for each thing that can outlive a request. Safe only under keep. */
CASE(fates)
{
    static void *cached;
    static void *state[500];
    for (int i = 0; i < 100; i++) {
        serve("tidy", 1);
        handle_alpha();

        pool_scope *scope = pool_scope_begin("caching");
        free(cached);
        cached = cache_site(64);
        pool_scope_end(scope);

        scope = pool_scope_begin("starting");
        for (size_t j = 0; i == 0 && j < opaque_size(COUNT_OF(state)); j++)
            state[j] = state_site(32);
        pool_scope_end(scope);

        scope = pool_scope_begin("paused");
        pool_scope_pause();
        opaque(state_site(8));
        pool_scope_resume();
        pool_scope_end(scope);
    }
    opaque(state);
}

/* Takes stack that it never writes, so the return addresses of an earlier call stay there. */
__attribute__((noinline)) static void with_alloca(size_t room)
{
    opaque(__builtin_alloca(room));
    free(small_site(1));
}

#define CALLER(name, call)                                  \
    __attribute__((noinline)) static void name(size_t room) \
    {                                                       \
        call(room);                                         \
        __asm__ volatile("" : : "r"(#name));                \
    }

CALLER(left_caller, with_alloca)
CALLER(right_caller, with_alloca)

__attribute__((noinline)) static void descend(int depth) // NOLINT(misc-no-recursion)
{
    if (depth > 0)
        descend(depth - 1);
    else
        free(small_site(1));
    __asm__ volatile("" : : "r"(depth));
}

/*
 * A frequent stack that is too deep to remember, and then three that end at the same depth: the
 * third's alloca covers what the second left.
 */
CASE(alike)
{
    void (*volatile callers[])(size_t) = {left_caller, right_caller, with_alloca};
    POOL_SCOPE(scope, "alike");
    for (size_t i = 0; i < opaque_size(1000); i++)
        descend(110);
    for (size_t i = 0; i < opaque_size(3000); i++)
        callers[i % 3](i % 3 == 2 ? 80 : 64);
}

/* Each worker allocates far less than the sampling interval. */
CASE(brief_workers)
{
    serve("parent", 1);
    for (int i = 0; i < 200; i++) {
        if (fork() == 0) {
            serve("worker", 100);
            _exit(0);
        }
        CHECK(wait(NULL) > 0);
    }
}

/* Every request has a stack of its own. Prints the peak in KiB at the middle and at the end. */
CASE(endless_stacks)
{
    for (unsigned long i = 1; i <= 200000; i++) {
        POOL_SCOPE(scope, "parse");
        free(allocate_by_path(i));
        if (i % 100000 == 0)
            printf("%ld ", peak_rss_kib());
    }
}

/* Caches a million small allocations: those of the first requests, and then the rest in one. */
CASE(fills_a_cache)
{
    static void **list;
    long small_requests = number(arguments[0]);
    for (long request = 0, left = 1000000; left > 0; request++) {
        POOL_SCOPE(scope, "fill");
        for (long i = 0; left > 0 && (i < 100 || request >= small_requests); i++, left--) {
            void **node = small_site(24);
            *node = list;
            list = node;
        }
    }
}
