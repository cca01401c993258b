/* A program whose handler comes with a plug-in, so that the command stays as its parent. */
#include <dlfcn.h>
#include <signal.h>
#include <sys/wait.h>

#include "program.h"

static void serve(const char *plugin)
{
    void *handle = dlopen(plugin, RTLD_NOW);
    CHECK(handle);
    void (*request)(void) = (void (*)(void))dlsym(handle, "plugin_request");
    for (int i = 0; i < 1000; i++)
        request();
}

static void say(const char *text)
{
    CHECK_EQ(write(STDOUT_FILENO, text, strlen(text)), strlen(text));
}

__attribute__((noinline)) static void announce_ready(void)
{
    char line[64];
    snprintf(line, sizeof line, "pid %d ready\n", getpid());
    say(line);
}

CASE(serves)
{
    serve(arguments[0]);
}

CASE(waits)
{
    serve(arguments[0]);
    announce_ready();
    for (;;)
        pause();
}

/* Names each signal, and exits with 9 after SIGTERM. */
CASE(names_signals)
{
    sigset_t wanted;
    sigfillset(&wanted);
    sigdelset(&wanted, SIGTSTP);
    sigprocmask(SIG_BLOCK, &wanted, NULL);
    serve(arguments[0]);
    announce_ready();
    for (int number = 0; number != SIGTERM;) {
        number = sigwaitinfo(&wanted, NULL);
        if (number > 0) {
            say(sigabbrev_np(number));
            say("\n");
        }
    }
    exit(9);
}

CASE(closes_output)
{
    serve(arguments[0]);
    close(STDOUT_FILENO);
    char byte;
    CHECK_EQ(read(STDIN_FILENO, &byte, 1), 1);
}

CASE(forks)
{
    serve(arguments[0]);
    pid_t child = fork();
    serve(arguments[0]);
    CHECK(child == 0 || waitpid(child, NULL, 0) == child);
}

/* Leaves a child behind, which the test's end removes. */
CASE(detaches)
{
    int ends[2] = {-1, -1};
    char byte;
    CHECK_EQ(pipe(ends), 0);
    pid_t child = fork();
    close(ends[1]);
    if (child == 0)
        pause();
    CHECK_EQ(read(ends[0], &byte, 1), 0); /* the child is under way */
}

int main(int argc, char **argv)
{
    return run_case(argc, argv);
}
