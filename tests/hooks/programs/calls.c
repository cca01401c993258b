/* calls CASE: reaches functions in different ways. Some cases print the scopes that they saw. */
#include <execinfo.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#include "observe.h"

enum {
    CALLS = 100,
    DEPTH = 200,
    THREADS = 16,
    SIZE = 100,
    LEAK_ROUNDS = 20000,
    SMALL_LEAK = 2000,
    LARGE_LEAK = 100000,
    FRAMES = 32
};

HOOKABLE long recursive(int depth)
{
    void *held = marked(SIZE, depth);
    long sum = depth ? depth + recursive(depth - 1) : 0;
    scribble();
    free_marked(held, SIZE, depth);
    return sum;
}

static void *recurse(void *sum)
{
    for (int i = 0; i < CALLS; i++)
        *(long *)sum += recursive(i % 10 ? 2 : DEPTH);
    return NULL;
}

CASE(recursive)
{
    long sum = 0;
    recurse(&sum);
    printf("%ld\n", sum);
}

CASE(threads)
{
    pthread_t threads[THREADS];
    long sums[THREADS] = {0};
    for (int i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, recurse, &sums[i]) == 0);
    for (int i = 0; i < THREADS; i++) {
        CHECK(pthread_join(threads[i], NULL) == 0);
        printf("%ld\n", sums[i]);
    }
}

HOOKABLE static long implementation(long value)
{
    scribble();
    return value * 3;
}

__attribute__((used)) static long (*resolve(void))(long)
{
    return implementation;
}

long indirect(long value) __attribute__((ifunc("resolve")));

CASE(indirect)
{
    for (int i = 0; i < CALLS; i++)
        printf("%ld\n", indirect(i));
}

/* The names that gcc gives to its copies and fragments of a function `cloned`. */
#define CLONE(function, symbol)                       \
    static long function(long value) __asm__(symbol); \
    HOOKABLE static long function(long value)         \
    {                                                 \
        scribble();                                   \
        return value + (long)sizeof(symbol);          \
    }

CLONE(cloned_isra, "cloned.isra.0")
CLONE(cloned_constprop, "cloned.constprop.1.isra.0")
CLONE(cloned_cold, "cloned.cold")

CASE(clones)
{
    for (int i = 0; i < CALLS; i++)
        printf("%ld %ld %ld\n", cloned_isra(i), cloned_constprop(i), cloned_cold(i));
}

static void show(const char *place)
{
    printf("%s[%s] ", place, scope_name());
}

HOOKABLE void inner(void)
{
    show("inner");
}

HOOKABLE void outer(void)
{
    show("outer");
    inner();
    show("outer");
}

CASE(nested)
{
    outer();
    show("main");
    inner();
    show("main");
}

HOOKABLE void jumps_inside(void)
{
    jmp_buf landing;
    if (!setjmp(landing))
        longjmp(landing, 1);
    show("landed");
}

CASE(jump)
{
    jumps_inside();
}

HOOKABLE void forks(void)
{
    void *held = marked(SIZE, 1);
    int status = 0;
    pid_t child = fork();
    CHECK(child >= 0 && (child == 0 || waitpid(child, &status, 0) == child) && status == 0);
    free_marked(held, SIZE, 1);
    show(child ? "parent" : "child");
}

CASE(fork)
{
    forks();
    show("main");
}

static void do_nothing(void)
{
}

/* The inner call's result belongs to the outer call, which has meanwhile run a coroutine. */
HOOKABLE void *switches(bool outermost)
{
    static char stack[16 * KIB];
    ucontext_t here, there;
    if (!outermost)
        return marked(SIZE, 1);
    CHECK(getcontext(&there) == 0);
    there.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    there.uc_link = &here;
    makecontext(&there, do_nothing, 0);
    CHECK(swapcontext(&here, &there) == 0);

    void *result = switches(false);
    free(switches(false));
    free_marked(result, SIZE, 1);
    return NULL;
}

CASE(switch_then_recurse)
{
    switches(true);
}

HOOKABLE bool sees_frame(const void *wanted)
{
    void *frames[FRAMES];
    for (int i = backtrace(frames, FRAMES); i-- > 0;)
        if (frames[i] == wanted)
            return true;
    return false;
}

HOOKABLE static void look_back(void)
{
    puts(sees_frame(__builtin_return_address(0)) ? "complete" : "cut short");
}

CASE(backtrace)
{
    look_back();
}

HOOKABLE void leaky(int round)
{
    marked(round % CALLS ? SMALL_LEAK : LARGE_LEAK, 1);
}

CASE(leak)
{
    for (int round = 1; round <= LEAK_ROUNDS; round++) {
        leaky(round);
        if (round == LEAK_ROUNDS / 20 || round == LEAK_ROUNDS)
            check_flat();
    }
}

HOOKABLE void *produce(int mark)
{
    scribble();
    return marked(mark % 10 ? SIZE : LARGE_LEAK, mark);
}

CASE(survivors)
{
    void *survivors[CALLS];
    for (int i = 0; i < CALLS; i++)
        survivors[i] = produce(i);
    for (int i = 0; i < CALLS; i++)
        free_marked(survivors[i], i % 10 ? SIZE : LARGE_LEAK, i);
}

HOOKABLE void list_mappings(void)
{
    char line[BUFSIZ];
    FILE *maps = fopen("/proc/self/maps", "re");
    CHECK(maps);
    while (fgets(line, sizeof line, maps))
        printf("%s", line);
    CHECK(fclose(maps) == 0);
}

CASE(mappings)
{
    list_mappings();
}

__attribute__((noinline, used)) void next_request(void)
{
    opaque(NULL);
}

CASE(resize_after_the_request)
{
    next_request();
    void *buffer = opaque(malloc(32));
    next_request();
    buffer = opaque(realloc(buffer, 64));
    puts("resized");
    fflush(stdout);
    free(buffer);
}

int main(int argc, char **argv)
{
    return run_case(argc, argv);
}
