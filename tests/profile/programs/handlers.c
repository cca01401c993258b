/* Signal handlers that call exit or fork, at whatever instruction of the recorder they come. */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>

#include "stacks.h"
#include "subject.h"

enum {
    ROUNDS = 150,
    KEPT = 500,
    PATHS = 3000,
    CHILD_REQUESTS = 20
};

static void *kept[KEPT];
static volatile sig_atomic_t forks, is_child;

static void serve_new_stack(const char *name)
{
    static _Thread_local unsigned long path;
    POOL_SCOPE(scope, name);
    free(allocate_by_path(path++ % PATHS));
}

static void *serve_for_ever(void *name)
{
    while (name)
        serve_new_stack(name);
    return NULL;
}

/* It takes no signal. With no name it ends at once, and only makes the locks real. */
static void start_thread(char *name)
{
    pthread_t thread;
    sigset_t all, old;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &old);
    CHECK_EQ(pthread_create(&thread, NULL, serve_for_ever, name), 0);
    pthread_sigmask(SIG_SETMASK, &old, NULL);
}

static void set_handler(void (*handler)(int))
{
    CHECK_EQ(sigaction(SIGALRM, &(struct sigaction){.sa_handler = handler, .sa_flags = SA_RESTART},
                       NULL),
             0);
}

static void await_success(pid_t child)
{
    int status;
    CHECK_EQ(waitpid(child, &status, 0), child);
    CHECK_EQ(status, 0);
}

static void free_kept(void)
{
    for (size_t i = 0; i < KEPT; i++)
        free(kept[i]);
}

static void exit_at_once(int number)
{
    (void)number;
    exit(0);
}

static void serve_until_signal(unsigned microseconds)
{
    start_thread(NULL);
    {
        POOL_SCOPE(scope, "start");
        for (size_t i = 0; i < KEPT; i++)
            kept[i] = malloc(100);
    }
    CHECK_EQ(atexit(free_kept), 0);
    set_handler(exit_at_once);
    ualarm(microseconds, 0);
    serve_for_ever("serve");
}

CASE(exit_in_handler)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        pid_t child = fork();
        if (child == 0)
            serve_until_signal(200 + 13 * round);
        await_success(child);
    }
}

static void fork_and_wait(int number)
{
    (void)number;
    int saved = errno;
    pid_t child = fork();
    is_child = child == 0;
    if (child != 0) {
        await_success(child);
        if (++forks < ROUNDS)
            ualarm(150 + forks % 89, 0);
    }
    errno = saved;
}

/* Prints how many requests the first process has served. */
CASE(fork_in_handler)
{
    long requests = 0;
    serve_new_stack("first");
    if (arguments[0])
        start_thread(strcmp(arguments[0], "busy") == 0 ? "thread" : NULL);
    set_handler(fork_and_wait);
    ualarm(1000, 0);
    for (; forks < ROUNDS && !is_child; requests++)
        serve_new_stack("parent");
    for (int i = 0; is_child && i < CHILD_REQUESTS; i++)
        serve_new_stack("child");
    if (!is_child)
        printf("%ld", requests);
    fflush(stdout);
    _exit(0);
}
