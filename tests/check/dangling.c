/* Uses of released memory and misuses of scopes, which --check must stop; and correct programs. */
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "poolscope.h"
#include "program.h"

/* The reports must name these functions, so each keeps its frame. */
#define NAMED __attribute__((noinline))

enum {
    SIZE = 123,
    ALIGNMENT = 256,
    LATER_SCOPES = 1000,
    MILLION = 1000000,
    SURVIVORS = 40000,
    MAPPINGS_MAX = 30000, /* under half of the kernel's default limit */
    PEAK_KIB_MAX = 256 << 10
};

NAMED char *make_it(const char *way, size_t size)
{
    if (strcmp(way, "calloc") == 0)
        return opaque(calloc(1, size));
    if (strcmp(way, "aligned") == 0)
        return opaque(aligned_alloc(ALIGNMENT, size));
    if (strcmp(way, "realloc") == 0)
        return opaque(realloc(opaque(malloc(1)), size));
    if (strcmp(way, "strdup") == 0) {
        char text[SIZE] = {0};
        return opaque(strdup(memset(text, 'x', SIZE - 1)));
    }
    if (strcmp(way, "explicit") == 0)
        return opaque(pool_scope_alloc(pool_scope_current(), size));
    return opaque(malloc(size));
}

NAMED void touch_it(const char *way, char *allocation, size_t size)
{
    volatile char *last = allocation + size - 1;
    if (strcmp(way, "quietly") == 0) {
        *last = 1;
        return;
    }
    if (strcmp(way, "read") == 0)
        (void)*last;
    else if (strcmp(way, "write") == 0)
        *last = 1;
    else if (strcmp(way, "memset") == 0)
        memset(allocation, 1, size);
    else if (strcmp(way, "realloc") == 0)
        free(realloc(allocation, 2 * size));
    else
        free(allocation);
    puts("unnoticed");
}

/* Other sizes come before and after, so that a report has the wrong one to name. */
static char *make_among_others(const char *way, size_t size)
{
    opaque(malloc(SIZE / 2));
    char *allocation = make_it(way, size);
    opaque(malloc(SIZE * 2));
    return allocation;
}

static char *released(const char *way, size_t size)
{
    POOL_SCOPE(scope, "checkout");
    return make_among_others(way, size);
}

/* use MAKE SIZE TOUCH */
CASE(use)
{
    size_t size = strtoul(arguments[1], NULL, 10);
    touch_it(arguments[2], released(arguments[0], size), size);
}

CASE(after_reset)
{
    POOL_SCOPE(scope, "checkout");
    char *allocation = make_among_others("malloc", SIZE);
    pool_scope_reset(scope);
    opaque(malloc(SIZE));
    touch_it("read", allocation, SIZE);
}

CASE(explicit_under_keep)
{
    pool_scope *scope =
        pool_scope_create(&(pool_scope_options){.name = "checkout", .policy = POOL_SCOPE_KEEP});
    pool_scope_enter(scope);
    char *allocation = make_among_others("explicit", SIZE);
    pool_scope_end(scope);
    touch_it("read", allocation, SIZE);
}

CASE(many_scopes_later)
{
    char *allocation = released("malloc", SIZE);
    for (int i = 0; i < LATER_SCOPES; i++) {
        POOL_SCOPE(scope, "later");
        CHECK(make_among_others("malloc", SIZE) != allocation);
    }
    POOL_SCOPE(scope, "later");
    touch_it("read", allocation, SIZE);
}

static void on_thread(void *(*start)(void *), void *data)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, start, data) == 0 && pthread_join(thread, NULL) == 0);
}

static void *read_it(void *allocation)
{
    touch_it("read", allocation, SIZE);
    return NULL;
}

CASE(on_another_thread)
{
    on_thread(read_it, released("malloc", SIZE));
}

static void hide_the_fault(int number)
{
    _exit(number);
}

CASE(with_a_handler)
{
    CHECK(signal(SIGSEGV, hide_the_fault) != SIG_ERR);
    touch_it("read", released("malloc", SIZE), SIZE);
}

CASE(with_a_handler_set_after_fork)
{
    int status;
    if (fork() == 0) {
        CHECK(signal(SIGSEGV, hide_the_fault) != SIG_ERR);
        touch_it("read", released("malloc", SIZE), SIZE);
    } else if (wait(&status) > 0 && WIFSIGNALED(status)) {
        raise(WTERMSIG(status));
    }
}

static char *volatile shared;

static void write_shared(int number)
{
    shared[0] = (char)number;
    _exit(0);
}

/* As a server's does, when it prints its state. */
CASE(with_a_crash_handler_that_uses_more)
{
    shared = released("malloc", SIZE);
    CHECK(signal(SIGABRT, write_shared) != SIG_ERR);
    read_it(released("malloc", SIZE));
}

static void *keep_touching(void *unused)
{
    for (;; usleep(15))
        touch_it("quietly", shared, SIZE);
    return unused;
}

CASE(on_threads_as_the_scope_ends)
{
    pthread_t thread;
    pool_scope *scope = pool_scope_begin("checkout");
    shared = make_among_others("malloc", SIZE);
    for (int i = 0; i < 3; i++)
        CHECK(pthread_create(&thread, NULL, keep_touching, NULL) == 0);
    usleep(2000);
    pool_scope_end(scope);
    pthread_join(thread, NULL);
}

/* The size that SIGSTKSZ long had, with a guard page below it. */
CASE(with_a_small_signal_stack)
{
    size_t guard = 4 * KIB, size = 8 * KIB;
    char *stack = mmap(NULL, guard + size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(stack != MAP_FAILED && mprotect(stack + guard, size, PROT_READ | PROT_WRITE) == 0);
    struct sigaction action = {.sa_handler = hide_the_fault, .sa_flags = SA_ONSTACK};
    CHECK(sigaltstack(&(stack_t){.ss_sp = stack + guard, .ss_size = size}, NULL) == 0);
    CHECK(sigaction(SIGSEGV, &action, NULL) == 0);
    touch_it("read", released("malloc", SIZE), SIZE);
}

NAMED char *checkout(void)
{
    return opaque(make_among_others("malloc", SIZE));
}

CASE(hooked)
{
    char *allocation = checkout();
    opaque(checkout());
    opaque(malloc(1));
    touch_it("read", allocation, SIZE);
}

/* ---- Misuse ---- */

static pool_scope *idle_scope(void)
{
    return pool_scope_create(&(pool_scope_options){.name = "checkout"});
}

CASE(ended_twice)
{
    pool_scope *scope = pool_scope_begin("checkout");
    pool_scope_end(scope);
    pool_scope_begin("later"); /* would take its place, were that reused */
    pool_scope_end(scope);
}

CASE(unbalanced_leave)
{
    pool_scope_leave(idle_scope());
}

CASE(unbalanced_resume)
{
    pool_scope_pause();
    pool_scope_resume();
    pool_scope_resume();
}

static void *enter(void *scope)
{
    pool_scope_enter(scope);
    pool_scope_leave(scope);
    return NULL;
}

CASE(entered_on_two_threads)
{
    on_thread(enter, pool_scope_begin("checkout"));
}

/* ---- Correct programs ---- */

CASE(moves_a_scope)
{
    pool_scope *scope = idle_scope();
    enter(scope);
    on_thread(enter, scope);
    pool_scope_end(scope);
}

CASE(pauses_and_exports)
{
    pool_scope *scope = pool_scope_begin("checkout");
    char *exported = pool_scope_export(make_it("calloc", SIZE), SIZE);
    pool_scope_pause();
    char *paused = make_it("calloc", SIZE);
    pool_scope_resume();
    pool_scope_end(scope);
    CHECK(is_filled(exported, 0, SIZE) && is_filled(paused, 0, SIZE));
    free(exported);
    free(paused);
}

static long mappings(void)
{
    long lines = 0;
    FILE *maps = fopen("/proc/self/maps", "re");
    CHECK(maps);
    for (int byte; (byte = getc(maps)) != EOF;)
        lines += byte == '\n';
    fclose(maps);
    return lines;
}

CASE(a_million_scopes)
{
    for (int i = 0; i < MILLION; i++) {
        POOL_SCOPE(scope, "request");
        *make_it("malloc", i % LATER_SCOPES ? SIZE : MIB) = 1;
    }
    CHECK_LE(mappings(), MAPPINGS_MAX);
    CHECK_LE(peak_rss_kib(), PEAK_KIB_MAX);
}

/* Memory that stays, between memory that goes, is what splits mappings. */
CASE(kept_between_released)
{
    static char *survivors[SURVIVORS];
    for (int i = 0; i < SURVIVORS; i++) {
        released("malloc", SIZE);
        pool_scope *scope = pool_scope_begin("kept");
        survivors[i] = make_it("calloc", SIZE);
        pool_scope_end_keeping(scope);
    }
    CHECK_LE(mappings(), MAPPINGS_MAX);
    for (int i = 0; i < SURVIVORS; i++) {
        CHECK(is_filled(survivors[i], 0, SIZE));
        free(survivors[i]);
    }
}

int main(int argc, char **argv)
{
    return run_case(argc, argv);
}
