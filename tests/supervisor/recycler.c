/* A master that replaces its worker again and again. The suite hooks `handle`. */
#include <signal.h>
#include <sys/wait.h>

#include "program.h"

enum {
    REQUESTS = 5,
    LEAK_SIZE = 1000,
    FILE_START = 4096
};

static void *volatile kept;

__attribute__((noinline)) void handle(const char *label);

void handle(const char *label)
{
    free(opaque(malloc(100)));
    if (strcmp(label, "/leak") == 0)
        CHECK(opaque(calloc(1, LEAK_SIZE)));
    if (strcmp(label, "/fatal") == 0) {
        kept = memset(opaque(malloc(8 * MIB)), 1, 8 * MIB);
        raise(SIGKILL);
    }
    kept = kept ? kept : calloc(1, 64);
}

static void serve(const char *last)
{
    void (*volatile call)(const char *) = handle;
    for (int i = 1; i < REQUESTS; i++)
        call("/leak");
    call(last);
}

/* Keeps the header's magic and run, so that the file is still taken for one of the run's. */
static void spoil_own_file(const char *profile, uint64_t seed)
{
    char path[4096];
    snprintf(path, sizeof path, "%s.%d", profile, getpid());
    int fd = open(path, O_WRONLY);
    CHECK(fd >= 0);
    for (off_t at = 64 + 16 * (off_t)(seed % 8); at < FILE_START; at += 8)
        CHECK(pwrite(fd, &(uint64_t){random_below(&seed, UINT64_MAX)}, 8, at) == 8);
    _exit(0);
}

/* COUNT MICROSECONDS [PROFILE]: with a profile, each tenth worker fills its file with garbage. */
CASE(recycles)
{
    for (long i = 0, count = strtol(arguments[0], NULL, 10); i < count; i++) {
        pid_t worker = fork();
        if (worker == 0) {
            serve(i == 1 && !arguments[2] ? "/fatal" : "/health");
            if (arguments[2] && i % 10 == 0)
                spoil_own_file(arguments[2], (uint64_t)i);
            exit(0);
        }
        CHECK(waitpid(worker, NULL, 0) == worker);
        usleep((useconds_t)strtol(arguments[1], NULL, 10));
    }
    puts("done");
}
