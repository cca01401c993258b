#include "intercept/restart.h"

#include <string.h>
#include <unistd.h>

#include "common/sys/clock.h"
#include "common/sys/proc.h"
#include "sys/say.h"

/*
 * A program that runs itself again to be rid of LD_PRELOAD must not do so for ever. So one that we
 * have followed, and that restarts at once, is left alone.
 */
#define MARK "_POOLSCOPE_FOLLOWED=1"
#define SETTLING_TIME (2 * SECOND)

enum {
    ARGUMENT_BYTES = 2048,
    VARIABLE_BYTES = 16384,
    VARIABLES_MAX = 32,
    ENVIRONMENT_MAX = 1024 /* they are copied on the stack */
};

static char arguments[ARGUMENT_BYTES], variable_text[VARIABLE_BYTES];
static long arguments_length;
static char *variables[VARIABLES_MAX + 1];
static size_t variable_count;
static bool preloads;
static uint64_t settled_at;

static bool is_ours(const char *variable)
{
    struct slice text = slice_of(variable);
    return slice_starts(text, "LD_PRELOAD=") || slice_starts(text, "POOLSCOPE_") ||
           slice_is(text, MARK);
}

void restart_remember(void)
{
    if (arguments_length)
        return;
    arguments_length = proc_read(PROC_SELF "cmdline", arguments, sizeof arguments);
    size_t used = 0;
    for (char **entry = environ; entry && *entry; entry++) {
        size_t size = strlen(*entry) + 1;
        if (strcmp(*entry, MARK) == 0)
            settled_at = clock_now() + SETTLING_TIME;
        else if (is_ours(*entry) && variable_count < VARIABLES_MAX &&
                 size <= sizeof variable_text - used) {
            preloads |=
                slice_starts(slice_of(*entry), "LD_PRELOAD=") && strstr(*entry, "libpoolscope");
            variables[variable_count++] = memcpy(variable_text + used, *entry, size);
            used += size;
        }
    }
    variables[variable_count++] = (char *)MARK;
}

static bool are_own_arguments(char *const *argv)
{
    const char *own = arguments, *end = arguments + arguments_length;
    for (; *argv && own < end && strcmp(*argv, own) == 0; argv++)
        own += strlen(own) + 1;
    return arguments_length > 0 && own == end && !*argv;
}

size_t restart_room(char *const *argv, char *const *environment)
{
    if (!argv || !are_own_arguments(argv))
        return 0;
    size_t count = 0;
    while (environment && environment[count])
        count++;
    if (preloads && count <= ENVIRONMENT_MAX && clock_now() >= settled_at)
        return count + variable_count + 1;
    say_aside("the program is starting itself again without poolscope, so the new one is neither "
              "pooled nor profiled; `poolscope attach` takes it on");
    return 0;
}

void restart_fill(char **filled, char *const *environment)
{
    memcpy(filled, variables, variable_count * sizeof *filled);
    filled += variable_count;
    for (; environment && *environment; environment++)
        if (!is_ours(*environment))
            *filled++ = *environment;
    *filled = NULL;
}
