/* What a program does to its pages and limits works as it does on the heap. */
#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "scopes.h"

enum {
    PIECE = 1000,
    SKIPPED = 77
};

static pool_scope *begin_as_told(void)
{
    return begin_with(POOL_SCOPE_DEFAULT);
}

/* Returns the start, and changes `size`, rounded outwards to whole pages. */
static char *pages_around(char *memory, size_t *size)
{
    size_t page = (size_t)getpagesize();
    size_t before = (uintptr_t)memory % page;
    *size = (before + *size + page - 1) / page * page;
    return memory - before;
}

static void serve_buffers(size_t size)
{
    for (int request = 0; request < 5; request++) {
        pool_scope *scope = begin_as_told();
        char *one = filled(size, 1), *other = filled(size, 2);
        CHECK(is_filled(one, 1, size));
        free(one);
        free(other);
        pool_scope_end(scope);
    }
    overwrite_pools();
}

static void in_child(void (*work)(void *), void *data)
{
    pid_t child = fork();
    if (child == 0) {
        work(data);
        _exit(0);
    }
    int status;
    CHECK(waitpid(child, &status, 0) == child);
    CHECK_EQ(status, 0);
}

static void end_and_go_on(void *scope)
{
    pool_scope_end(scope);
    serve_buffers(MIB);
}

static void check_not_wiped(void *memory)
{
    CHECK(is_filled(memory, 3, MIB));
}

CASE(advice_stays_with_its_buffer)
{
    static const int advice[] = {MADV_DONTFORK, MADV_WIPEONFORK};
    for (size_t i = 0; i < COUNT_OF(advice); i++) {
        pool_scope *scope = begin_as_told();
        size_t size = MIB;
        char *buffer = pooled(size, 1), *pages = pages_around(buffer, &size);
        CHECK(madvise(pages, size, advice[i]) == 0);
        in_child(end_and_go_on, scope);
        free(buffer);
        buffer = pooled(MIB, 3);
        in_child(check_not_wiped, buffer);
        free(buffer);
        pool_scope_end(scope);
    }
}

CASE(protection_goes_with_its_buffer)
{
    for (int freed = 0; freed < 2; freed++) {
        pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
        size_t size = 200 * KIB, page = (size_t)getpagesize();
        char *buffer = pooled(size, 1), *pages = pages_around(buffer, &size);
        CHECK(mprotect(pages, size, PROT_READ) == 0);
        if (freed)
            free(buffer);
        else /* a coroutine's stack with a guard page, which is left to the scope's end */
            CHECK(mprotect(valloc(2 * page), page, PROT_NONE) == 0);
        pool_scope_end(scope);
        serve_buffers(200 * KIB);
    }
}

static long count_mappings(void)
{
    long count = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    for (int c; (c = getc(maps)) != EOF;)
        count += c == '\n';
    fclose(maps);
    return count;
}

CASE(every_change_goes_with_its_buffer)
{
    for (int way = 0; way < 4; way++) {
        pool_scope *scope = begin_as_told();
        char *buffer = valloc(MIB);
        if (way == 0)
            CHECK(pkey_mprotect(buffer, MIB, PROT_READ, -1) == 0 || errno == ENOSYS);
        else if (way == 1)
            CHECK(mmap(buffer, MIB, PROT_NONE, MAP_FIXED | MAP_SHARED | MAP_ANONYMOUS, -1, 0) ==
                  buffer);
        else if (way == 2)
            CHECK(munmap(buffer + MIB / 2, MIB / 2) == 0);
        else if (mlock(buffer, 64 * KIB) == 0)
            CHECK(madvise(buffer, 64 * KIB, MADV_DONTNEED) != 0);
        free(buffer);
        buffer = valloc(MIB);
        CHECK(madvise(buffer, MIB, MADV_DONTNEED) == 0); /* which locked pages refuse */
        free(memset(buffer, 1, MIB));
        pool_scope_end(scope);
    }
}

/* Each hole that is unmapped by itself counts against the kernel's limit on mappings. */
CASE(holes_make_few_mappings)
{
    static char *buffers[6000];
    long before = count_mappings();
    for (int protected = 0; protected < 2; protected ++) {
        pool_scope *scope = begin_as_told();
        for (size_t i = 0; i < COUNT_OF(buffers); i++)
            CHECK((buffers[i] = valloc(40000)));
        for (size_t i = 0; i < COUNT_OF(buffers); i += 2) {
            CHECK(!protected || mprotect(buffers[i], 4096, PROT_READ) == 0);
            free(buffers[i]);
        }
        CHECK(!opaque(malloc((size_t)1 << 50)));
        CHECK_LE(count_mappings() - before, 600);
        for (size_t i = 1; i < COUNT_OF(buffers); i += 2)
            free(buffers[i]);
        pool_scope_end(scope);
    }
}

static sem_t suspended;
static atomic_bool resumed;

static void suspend(int signal)
{
    (void)signal;
    sem_post(&suspended);
    while (!resumed)
        poll(NULL, 0, 1);
    sem_post(&suspended);
}

/* Too big for a thread to keep, so it spends its time under the arena's lock. */
static void *churn_buffers(void *unused)
{
    begin_as_told();
    sem_post(&suspended);
    for (;;)
        free(opaque(malloc(3 * MIB)));
    return unused;
}

/* As a collector does that stops the world with signals. */
CASE(protecting_waits_for_no_thread)
{
    pool_scope *scope = begin_as_told();
    char *buffer = valloc(MIB);
    signal(SIGUSR1, suspend);
    pthread_t thread = start_thread(churn_buffers, NULL);
    sem_wait(&suspended);
    for (int round = 0; round < 30; round++) {
        usleep(500);
        resumed = false;
        pthread_kill(thread, SIGUSR1);
        sem_wait(&suspended);
        CHECK(mprotect(buffer, MIB, PROT_READ) == 0);
        resumed = true;
        sem_wait(&suspended);
    }
    pool_scope_end(scope);
}

static void *serve_pieces(void *total)
{
    pool_scope *scope = begin_as_told();
    void **chain = NULL;
    for (size_t used = 0; used < (size_t)total; used += PIECE) {
        void **link = (void **)filled(PIECE, 1);
        *link = chain;
        chain = link;
    }
    for (void **next; chain; chain = next) {
        next = *chain;
        free(chain);
    }
    pool_scope_end(scope);
    return NULL;
}

CASE(a_peak_goes_under_mlockall)
{
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_MEMLOCK, &limit) == 0);
    if ((geteuid() != 0 && limit.rlim_cur < 300 * MIB) || mlockall(MCL_CURRENT | MCL_FUTURE) != 0)
        exit(SKIPPED);
    long start = rss_kib();
    serve_pieces((void *)(100 * MIB));
    for (int i = 0; i < 200; i++)
        serve_pieces((void *)PIECE);
    CHECK_LE(rss_kib() - start, 32 * KIB);
    serve_pieces((void *)(50 * MIB));
}

/* An ordinary user may lock 8 MiB, and mlockall counts every page that is mapped. */
CASE(a_small_program_can_lock_all)
{
    CHECK(setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){8 * MIB, 8 * MIB}) == 0 || errno == EPERM);
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_MEMLOCK, &limit) == 0);
    if (limit.rlim_cur != 8 * MIB || (geteuid() == 0 && setuid(NOBODY) != 0))
        exit(SKIPPED);
    serve_pieces((void *)PIECE);
    CHECK(mlockall(MCL_CURRENT | MCL_FUTURE) == 0);
    serve_pieces((void *)MIB);
}

static sem_t served;

static void *serve_and_idle(void *unused)
{
    serve_pieces((void *)(5 * MIB));
    sem_post(&served);
    for (;;)
        pause();
    return unused;
}

CASE(malloc_trim_reaches_every_thread)
{
    long start = rss_kib();
    for (int i = 0; i < 4; i++) {
        start_thread(serve_and_idle, NULL);
        CHECK(sem_wait(&served) == 0);
    }
    serve_pieces((void *)(40 * MIB));
    CHECK_LE(30 * KIB, rss_kib() - start);
    CHECK_EQ(malloc_trim(0), 1);
    CHECK_LE(rss_kib() - start, 3 * KIB);
    serve_pieces((void *)(10 * MIB));
}

static void *take_by(int way, size_t size)
{
    void *memory = NULL;
    if (way == 0)
        return malloc(size);
    if (way == 1)
        return calloc(1, size);
    if (way == 2)
        return realloc(opaque(malloc(MIB)), size);
    if (way == 3)
        return posix_memalign(&memory, 4096, size) == 0 ? memory : NULL;
    pool_scope *scope = begin_with(POOL_SCOPE_KEEP);
    memory = malloc(size);
    pool_scope_end(scope);
    return memory;
}

CASE(idle_memory_goes_before_the_heap_fails)
{
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){100 * MIB, 100 * MIB}) == 0);
    for (int way = 0; way < 5; way++) {
        /* A survivor at the top, so that the idle memory lies below it. */
        pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
        char *big = filled(50 * MIB, 1);
        opaque(filled(MIB, 1));
        free(big);
        pool_scope_end_keeping(scope);
        void *memory = opaque(take_by(way, 60 * MIB));
        CHECK(memory);
        free(memory);
    }
    serve_pieces((void *)(50 * MIB));
    for (size_t total = 0; total < 70 * MIB; total += PIECE)
        CHECK(opaque(malloc(PIECE)));
}

/* The argument is a plug-in that keeps its arguments in registers while it first touches its TLS.
 */
CASE(the_loader_keeps_its_vector_registers)
{
    void *plugin = dlopen(arguments[0], RTLD_NOW);
    CHECK(plugin);
    double (*mix)(double, double, double, double, double, double) = dlsym(plugin, "mix");
    POOL_SCOPE(scope, "request");
    CHECK(mix(0, 1, 2, 3, 4, 5) == 54321);
    CHECK(pooled(SMALL, 1));
}
