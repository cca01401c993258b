/* A host whose other threads allocate, fork, load a library and take signals without pause. */
#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>

#include "host.h"

enum {
    ALLOCATORS = 2,
    SLOTS = 256,
    SIZE_MOST = 3000
};

/* Saved before any attach, as libraries do that let their user choose an allocator. */
static void *(*volatile saved_malloc)(size_t);
static void *(*volatile saved_realloc)(void *, size_t);
static void (*volatile saved_free)(void *);

static _Atomic(char *) slots[SLOTS];
static pthread_t allocators[ALLOCATORS];
static atomic_bool is_over;

/* The program's own lock across fork, which its holders keep while they allocate. */
static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;

static void lock_guard(void)
{
    pthread_mutex_lock(&guard);
}

static void unlock_guard(void)
{
    pthread_mutex_unlock(&guard);
}

/* An allocation begins with its size, and the rest of it is that size's low byte. */
static char *stamp(char *memory, size_t size)
{
    CHECK(memory && malloc_usable_size(memory) >= size);
    memset(memory, (int)size, size);
    return memcpy(memory, &size, sizeof size);
}

static size_t verify(const char *memory)
{
    size_t size;
    memcpy(&size, memory, sizeof size);
    CHECK(size >= sizeof size && is_filled(memory + sizeof size, (int)size, size - sizeof size));
    return size;
}

static void churn(uint64_t *seed)
{
    size_t size =
        sizeof size + random_below(seed, random_below(seed, 50) ? SIZE_MOST : LEAK_SIZE * 9);
    uint64_t way = random_below(seed, 4);
    char *fresh = way == 0   ? saved_malloc(size)
                  : way == 1 ? calloc(1, size)
                  : way == 2 ? memalign(64, size)
                             : malloc(size);
    char *old = atomic_exchange(&slots[random_below(seed, SLOTS)], stamp(fresh, size));
    if (!old)
        return;
    size_t had = verify(old);
    if (way == 0) {
        CHECK((old = saved_realloc(old, had + size)));
        verify(old);
    }
    (way % 2 ? free : saved_free)(old);
}

static void *allocate(void *number)
{
    for (uint64_t seed = (uintptr_t)number, round = 0; !is_over; round++) {
        if (round % 64 == 0)
            lock_guard();
        churn(&seed);
        saved_free(strdup("text"));
        if (round % 64 == 0)
            unlock_guard();
    }
    return NULL;
}

static void *keep_forking(void *unused)
{
    for (uint64_t seed = 99; !is_over; seed++) {
        int status;
        pid_t child = fork();
        if (child == 0) {
            for (int i = 0; i < 20; i++)
                churn(&seed);
            _exit(0);
        }
        CHECK_EQ(waitpid(child, &status, 0), child);
        CHECK_EQ(status, 0);
    }
    return unused;
}

static void *keep_loading(void *path)
{
    while (!is_over) {
        void *plugin = dlopen(path, RTLD_NOW);
        char *(*greet)(void) = plugin ? (char *(*)(void))dlsym(plugin, "plugin_greet") : NULL;
        CHECK(greet);
        char *greeting = greet();
        CHECK(strcmp(greeting, "hello") == 0 && dlclose(plugin) == 0);
        saved_free(greeting);
    }
    return NULL;
}

/* It takes long, so that a thread is often found here, with malloc's entry to return to. */
static void on_signal(int signal)
{
    for (volatile int i = 0; i < 2000 + signal; i++)
        continue;
}

static void *keep_signalling(void *unused)
{
    for (size_t i = 0; !is_over; i++) {
        CHECK_EQ(pthread_kill(allocators[i % ALLOCATORS], SIGUSR1), 0);
        sched_yield();
    }
    return unused;
}

/* The second argument is the plug-in's path. */
CASE(storms)
{
    pthread_t others[3];
    saved_malloc = malloc;
    saved_realloc = realloc;
    saved_free = free;
    CHECK(pthread_atfork(lock_guard, unlock_guard, unlock_guard) == 0);
    CHECK(signal(SIGUSR1, on_signal) != SIG_ERR);
    for (uintptr_t i = 0; i < ALLOCATORS; i++)
        CHECK(pthread_create(&allocators[i], NULL, allocate, (void *)i) == 0);
    CHECK(pthread_create(&others[0], NULL, keep_signalling, NULL) == 0);
    CHECK(pthread_create(&others[1], NULL, keep_forking, NULL) == 0);
    CHECK(pthread_create(&others[2], NULL, keep_loading, arguments[1]) == 0);
    host_serve(arguments[0], NULL);

    is_over = 1;
    for (size_t i = 0; i < COUNT_OF(others); i++)
        CHECK(pthread_join(others[i], NULL) == 0);
    for (size_t i = 0; i < ALLOCATORS; i++)
        CHECK(pthread_join(allocators[i], NULL) == 0);
    for (size_t i = 0; i < SLOTS; i++)
        if (slots[i])
            verify(slots[i]);
}
