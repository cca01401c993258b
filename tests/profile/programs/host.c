/* What a server does to its own process. Its requests are calls of `handle`, for a hook. */
#include <dlfcn.h>
#include <pthread.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "stacks.h"
#include "subject.h"

SITE(reply_site)
SITE(late_site)

__attribute__((noinline)) void handle(void (*work)(void))
{
    work();
    __asm__ volatile("");
}

static void handle_many(int count, void (*work)(void))
{
    static void (*volatile call)(void (*)(void)) = handle;
    while (count-- > 0)
        call(work);
}

static void reply(void)
{
    free(reply_site(100));
}

/* Copies the environment away, and writes over all from the first argument to the last variable. */
CASE(title)
{
    static char *copy[1024];
    char *start = arguments[-2], *end = NULL;
    for (size_t i = 0; environ[i]; i++) {
        CHECK(i + 1 < COUNT_OF(copy) && (copy[i] = strdup(environ[i])));
        end = strchr(environ[i], '\0');
    }
    environ = copy;
    CHECK(end > start);
    strncpy(start, "server: idle", (size_t)(end - start));
    handle_many(10, reply);
}

static void reply_by_new_path(void)
{
    static unsigned long path;
    free(allocate_by_path(path++));
}

static void reply_late(void)
{
    free(late_site(20));
}

CASE(no_descriptors)
{
    CHECK_EQ(setrlimit(RLIMIT_NOFILE, &(struct rlimit){32, 32}), 0);
    while (dup(STDIN_FILENO) >= 0) {
    }
    handle_many(2000, reply_by_new_path);
    closefrom(STDERR_FILENO + 1);
    CHECK_EQ(usleep(100000), 0); /* the recorder does not try again at once */
    handle_many(100, reply_late);
}

/* LIBRARY FOLDER */
CASE(load_then_move)
{
    void *library = dlopen(arguments[0], RTLD_NOW);
    CHECK(library && chdir(arguments[1]) == 0);
    handle_many(10, (void (*)(void))dlsym(library, "plugin_work"));
}

static void ask_libc(void)
{
    free(opaque(realpath("/", NULL)));
    free(opaque(getcwd(NULL, 4000)));
}

CASE(libc_results)
{
    handle_many(10, ask_libc);
}

/* With no standard error, a worker serves 25 requests: in FOLDER as its root, or else as nobody. */
CASE(confined_worker)
{
    int status;
    CHECK_EQ(dup2(open("/dev/null", O_WRONLY), STDERR_FILENO), STDERR_FILENO);
    handle_many(10, reply);
    CHECK(arguments[0] || setuid(NOBODY) == 0);
    pid_t worker = fork();
    if (worker == 0) {
        CHECK(!arguments[0] || (chroot(arguments[0]) == 0 && chdir("/") == 0));
        handle_many(25, reply);
        _exit(0);
    }
    CHECK(waitpid(worker, &status, 0) == worker && status == 0);
}

/* As another user it starts a program in three ways, and fails to in two. */
CASE(starts_programs_confined)
{
    char *argv[] = {"true", NULL};
    pid_t child;
    CHECK_EQ(dup2(open("/dev/null", O_WRONLY), STDERR_FILENO), STDERR_FILENO);
    handle_many(10, reply);
    CHECK_EQ(setuid(NOBODY), 0);
    CHECK(posix_spawn(&child, "/no/such", NULL, NULL, argv, environ) != 0);
    CHECK(execv("/no/such", argv) != 0);
    CHECK(posix_spawnp(&child, "true", NULL, NULL, argv, environ) == 0 && wait(NULL) == child);
    CHECK_EQ(system(":"), 0); // NOLINT(cert-env33-c)
    CHECK(execlp("true", "true", NULL) == 0);
}

static void *handle_on_thread(void *unused)
{
    handle_many(50, reply);
    return unused;
}

/* Prints how many bytes of a thread's stack its requests touched. */
CASE(stack_use)
{
    size_t size = 256 * KIB, untouched = 0;
    char *stack = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pthread_attr_t attributes;
    pthread_t thread;
    CHECK(stack != MAP_FAILED && pthread_attr_init(&attributes) == 0);
    CHECK_EQ(pthread_attr_setstack(&attributes, memset(stack, 'x', size), size), 0);
    CHECK_EQ(pthread_create(&thread, &attributes, handle_on_thread, NULL), 0);
    CHECK_EQ(pthread_join(thread, NULL), 0);
    while (stack[untouched] == 'x')
        untouched++;
    printf("%zu\n", size - untouched);
}

/* NAME: serves, says so, and stays. */
CASE(stays)
{
    serve(arguments[0], 10);
    dprintf(STDOUT_FILENO, "served as %d\n", getpid());
    for (;;)
        pause();
}
