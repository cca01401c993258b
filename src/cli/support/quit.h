/* The command's own ways to end, as opposed to the program's. */
#ifndef CLI_SUPPORT_QUIT_H
#define CLI_SUPPORT_QUIT_H

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/support/console.h"
#include "cli/support/status.h"

#define QUIT(...) (console_say(__VA_ARGS__), exit(STATUS_ERROR))

/* After help or the version: with 0, unless that could not be written. */
static inline _Noreturn void quit_after_printing(void)
{
    if (fflush(stdout) != 0 || ferror(stdout))
        QUIT("cannot write to standard output: %s", strerror(errno));
    exit(EXIT_SUCCESS);
}

#endif
