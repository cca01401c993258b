/* What a process may do to the recorder. */
#include <errno.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "stacks.h"
#include "subject.h"

enum {
    GROWTH_REQUESTS = 20000, /* their stacks make the file grow several times */
    REUSED_DESCRIPTORS = 16
};

static void grow_profile(void)
{
    for (unsigned long i = 0; i < GROWTH_REQUESTS; i++) {
        POOL_SCOPE(scope, "grow");
        errno = EDOM;
        free(allocate_by_path(i));
        CHECK_EQ(errno, EDOM);
    }
}

static void await_success(pid_t child)
{
    int status;
    CHECK_EQ(waitpid(child, &status, 0), child);
    CHECK_EQ(status, 0);
}

/* FILE: opens it on every low number. Reading or writing a descriptor would move its offset. */
CASE(descriptors)
{
    serve("before", 1);
    closefrom(STDERR_FILENO + 1);
    for (int i = 1; i <= REUSED_DESCRIPTORS; i++)
        CHECK_EQ(open(arguments[0], O_RDWR), STDERR_FILENO + i);
    grow_profile();

    struct stat named;
    struct stat opened;
    CHECK_EQ(stat(arguments[0], &named), 0);
    for (int fd = STDERR_FILENO + 1; fd <= STDERR_FILENO + REUSED_DESCRIPTORS; fd++) {
        CHECK(fstat(fd, &opened) == 0 && opened.st_ino == named.st_ino);
        CHECK_EQ(lseek(fd, 0, SEEK_CUR), 0);
    }
}

/* FOLDER: moves there, then goes on as itself, as a child, and as another program. */
CASE(wander)
{
    CHECK_EQ(chdir(arguments[0]), 0);
    grow_profile();
    pid_t child = fork();
    serve("forked", 1);
    if (child == 0)
        exit(0);
    await_success(child);
    execl("/proc/self/exe", "subject", "named", "executed", NULL);
    CHECK(!"exec failed");
}

CASE(drop_root)
{
    CHECK(setgid(NOBODY) == 0 && setuid(NOBODY) == 0);
    grow_profile();
}

/* As a server's master does. */
CASE(worker_drops_root)
{
    pid_t worker = fork();
    if (worker == 0)
        case_drop_root(arguments);
    else
        await_success(worker);
}

CASE(grow)
{
    grow_profile();
    puts("done");
}

/* The limit on file size also sends a fatal signal to a process that passes it. */
CASE(limited)
{
    serve("before", 1);
    CHECK_EQ(setrlimit(RLIMIT_FSIZE, &(struct rlimit){512 * KIB, 512 * KIB}), 0);
    grow_profile();
}

/* HOW: ends in that way after 100 requests, in the middle of another. */
CASE(die)
{
    serve("served", 100);
    pool_scope_begin("open");
    opaque(malloc(10));
    CHECK_EQ(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}), 0);
    if (strcmp(arguments[0], "exec") == 0)
        execlp("true", "true", NULL);
    else if (strcmp(arguments[0], "_exit") == 0)
        _exit(0);
    else if (strcmp(arguments[0], "exit") == 0)
        exit(0);
    else
        raise((int)number(arguments[0]));
    CHECK(!"still alive");
}

/* 10 requests before the forks and 10 after, and 100 in each of 4 workers and of their children. */
CASE(workers)
{
    serve("parent", 10);
    for (int i = 0; i < 4; i++) {
        pid_t worker = fork();
        if (worker == 0) {
            serve("worker", 100);
            pid_t child = fork();
            if (child == 0) {
                serve("worker", 100);
                _exit(0);
            }
            await_success(child);
            exit(0);
        }
        await_success(worker);
    }
    serve("parent", 10);
}

/* Both processes end a request that began before the fork. */
CASE(fork_in_request)
{
    pool_scope *scope = pool_scope_begin("forking");
    void *inherited = opaque(malloc(1000));
    pid_t child = fork();
    free(inherited);
    free(opaque(malloc(10)));
    pool_scope_end(scope);
    if (child == 0)
        exit(0);
    await_success(child);
}

/* Makes 100 requests, and after a signal keeps making them, with new stacks, until the next. */
CASE(running)
{
    sigset_t signals;
    int signal;
    sigemptyset(&signals);
    sigaddset(&signals, SIGUSR1);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    serve("served", 100);
    CHECK(puts("ready") >= 0 && fflush(stdout) == 0);

    CHECK_EQ(sigwait(&signals, &signal), 0);
    CHECK(puts("busy") >= 0 && fflush(stdout) == 0);
    for (unsigned long i = 0; sigtimedwait(&signals, NULL, &(struct timespec){0, 100000}) < 0;
         i++) {
        POOL_SCOPE(scope, "busy");
        free(allocate_by_path(i % GROWTH_REQUESTS));
    }
}
