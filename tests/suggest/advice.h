/* Reading what `suggest` says, and trying it. */
#ifndef TESTS_SUGGEST_ADVICE_H
#define TESTS_SUGGEST_ADVICE_H

#include "profiling.h"

/* Runs a command line that starts the program under test, and gives the program its work. */
typedef struct run_result driver(const char *const *argv, const void *work);

/* The flag and function of the command to paste, such as "--each read". */
char *advised_hook(const char *advice);

/*
 * Asks for advice, pastes it into a shell, and does the same work again. That must make about one
 * scope for each request, and the function must have a name. Returns the advice.
 */
char *assert_good_advice(const char *const *program, driver *, const void *work, int requests);

#endif
