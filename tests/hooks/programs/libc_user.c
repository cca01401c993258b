/*
 * Uses the libc functions that an allocator needs for itself, and those that look at their return
 * address or return twice. Any of them may be hooked.
 */
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#include "observe.h"

enum {
    ROUNDS = 2,
    BIG = 256 << 10
};

HOOKABLE void use_memory(void)
{
    char *mapping = mmap(NULL, BIG, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(mapping != MAP_FAILED && mprotect(mapping, BIG, PROT_READ | PROT_WRITE) == 0);
    char *text = calloc(1, BIG);
    CHECK(text);
    memset(text, 'a', BIG / 2);
    memcpy(mapping, text, BIG);
    char *grown = realloc(text, (size_t)2 * BIG);
    CHECK(grown && strlen(grown) == BIG / 2 && strcmp(grown, mapping) == 0);
    CHECK(madvise(mapping, BIG, MADV_DONTNEED) == 0 && munmap(mapping, BIG) == 0);
    free(grown);
    free(strdup("text"));
    scribble();
}

static void *use_thread(void *unused)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_key_t key;
    CHECK(pthread_mutex_lock(&lock) == 0 && pthread_key_create(&key, free) == 0);
    CHECK(pthread_setspecific(key, marked(1, 0)) == 0 && pthread_mutex_unlock(&lock) == 0);
    use_memory();
    return unused;
}

static void use_jumps(void)
{
    jmp_buf landing;
    if (!setjmp(landing)) {
        use_memory();
        longjmp(landing, 1);
    }

    ucontext_t context;
    volatile int returns = 0;
    CHECK(getcontext(&context) == 0);
    if (++returns == 1)
        setcontext(&context);
}

static void await(pid_t child)
{
    int status = 0;
    CHECK(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

static void use_processes(void)
{
    pid_t child = fork();
    if (child == 0)
        _exit(EXIT_SUCCESS);
    await(child);
    child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork): it is under test */
    if (child == 0)
        _exit(EXIT_SUCCESS);
    await(child);
}

/* Both answers depend on which module is asking. */
static void use_loader(void)
{
    CHECK(dlsym(RTLD_NEXT, "malloc") == dlsym(RTLD_DEFAULT, "malloc"));
    void *plugin = dlopen("$ORIGIN/libplugin.so", RTLD_NOW);
    CHECK(plugin && dlclose(plugin) == 0);
}

int main(void)
{
    for (int round = 0; round < ROUNDS; round++) {
        pthread_t thread;
        CHECK(!pthread_create(&thread, NULL, use_thread, NULL) && !pthread_join(thread, NULL));
        use_jumps();
        use_processes();
        use_loader();
        CHECK(close(-1) == -1 && errno == EBADF);
        CHECK(printf("round %d\n", round) > 0 && fflush(stdout) == 0);
    }
}
