/* What the tests of the C API share. They are linked with the shared object. */
#ifndef TESTS_API_H
#define TESTS_API_H

#include <errno.h>

#include "scopes.h"
#include "support.h"

/* Checks that `failed` holds, and that evaluating it set errno to `error`. */
#define assert_fails(failed, error)                                        \
    do {                                                                   \
        errno = 0;                                                         \
        cr_assert(failed);                                                 \
        cr_assert(errno == (error), "%s set errno to %d", #failed, errno); \
    } while (0)

/* The letters that `note` was given, in order. */
extern char notes[];

/* A cleanup. Its data is a string, whose first letter joins `notes`. */
void note(void *letter);

/* Gathers the library's messages, one a line, in the returned buffer. */
const char *capture_log(void);

#endif
