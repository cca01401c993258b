#include "intercept/exits.h"

#include <errno.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/text.h"
#include "intercept/intercept.h"
#include "intercept/restart.h"

#define SHELL "/bin/sh"

typedef char *const *strings;

static struct exit_listener *listeners;

#define TELL(function, ...)                                                         \
    do {                                                                            \
        int saved = errno;                                                          \
        for (const struct exit_listener *each = listeners; each; each = each->next) \
            if (each->function)                                                     \
                each->function(__VA_ARGS__);                                        \
        errno = saved;                                                              \
    } while (0)

static bool is_stripped(strings environment)
{
    bool preloads = false;
    bool has_options = false;
    for (; environment && *environment; environment++) {
        struct slice variable = slice_of(*environment);
        preloads |= slice_starts(variable, "LD_PRELOAD=") && strstr(*environment, "libpoolscope");
        has_options |= slice_starts(variable, "POOLSCOPE_");
    }
    return !preloads || !has_options;
}

static struct successor start(const char *program, strings environment, bool replaces)
{
    struct successor successor = {program ? program : "", replaces, is_stripped(environment)};
    TELL(starting, &successor);
    return successor;
}

// NOLINTBEGIN(bugprone-macro-parentheses): `parameters` and `arguments` have their own
#define STARTING(type, name, parameters, arguments, program, environment, replaces, failure) \
    RELAY(type, name, parameters)                                                            \
    {                                                                                        \
        struct successor successor = start(program, environment, replaces);                  \
        type result = NEXT(name) arguments;                                                  \
        if (failure)                                                                         \
            TELL(failed, &successor);                                                        \
        return result;                                                                       \
    }

#define ENDING(name)                \
    RELAY(void, name, (int status)) \
    {                               \
        TELL(ending, );             \
        NEXT(name)(status);         \
    }
// NOLINTEND(bugprone-macro-parentheses)

#define REPLACING(name, parameters, arguments, program, environment) \
    STARTING(int, name, parameters, arguments, program, environment, true, true)

#define POSIX_SPAWNING(name)                                                            \
    STARTING(int, name,                                                                 \
             (pid_t * pid, const char *path, const posix_spawn_file_actions_t *actions, \
              const posix_spawnattr_t *attributes, strings argv, strings envp),         \
             (pid, path, actions, attributes, argv, envp), path, envp, false, result != 0)

REPLACING(execv, (const char *path, strings argv), (path, argv), path, environ)
REPLACING(execvp, (const char *path, strings argv), (path, argv), path, environ)
REPLACING(execvpe, (const char *path, strings argv, strings envp), (path, argv, envp), path, envp)
REPLACING(fexecve, (int fd, strings argv, strings envp), (fd, argv, envp), argv ? *argv : "", envp)
REPLACING(execveat, (int folder, const char *path, strings argv, strings envp, int flags),
          (folder, path, argv, envp, flags), path, envp)
POSIX_SPAWNING(posix_spawn)
POSIX_SPAWNING(posix_spawnp)
STARTING(int, system, (const char *command), (command), SHELL, environ, false, result == -1)
STARTING(FILE *, popen, (const char *command, const char *mode), (command, mode), SHELL, environ,
         false, !result)
ENDING(_exit)
ENDING(_Exit)
ENDING(quick_exit)

RELAY(int, execve, (const char *path, strings argv, strings envp))
{
    size_t room = is_stripped(envp) ? restart_room(argv, envp) : 0;
    if (room) {
        char **filled = alloca(room * sizeof *filled);
        restart_fill(filled, envp);
        envp = filled;
    }
    struct successor successor = start(path, envp, true);
    int result = NEXT(execve)(path, argv, envp);
    TELL(failed, &successor);
    return result;
}

/* Variable arguments cannot be passed on, so they are gathered as libc would. */
static int exec_listed(int (*exec)(const char *, strings, strings), const char *path,
                       const char *first, va_list rest, bool has_environment)
{
    size_t count = 1;
    va_list counted;
    va_copy(counted, rest);
    for (const char *word = first; word; word = va_arg(counted, const char *))
        count++;
    va_end(counted);
    const char **argv = alloca(count * sizeof *argv);
    argv[0] = first;
    for (size_t i = 1; i < count; i++)
        argv[i] = va_arg(rest, const char *);
    return exec(path, (strings)argv, has_environment ? va_arg(rest, strings) : environ);
}

#define LISTING(name, exec, has_environment)                                \
    RELAY(int, name, (const char *path, const char *first, ...))            \
    {                                                                       \
        va_list rest;                                                       \
        va_start(rest, first);                                              \
        int result = exec_listed(exec, path, first, rest, has_environment); \
        va_end(rest);                                                       \
        return result;                                                      \
    }

LISTING(execl, relay_execve, false)
LISTING(execle, relay_execve, true)
LISTING(execlp, relay_execvpe, false)

void exits_listen(struct exit_listener *listener)
{
    struct exit_listener **link = &listeners;
    while (*link && *link != listener)
        link = &(*link)->next;
    *link = listener;
    intercept_start(INTERCEPT_EXITS);
}
