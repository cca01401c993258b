/* Running a program with hooks, and comparing it with a plain run. */
#ifndef TESTS_HOOKED_H
#define TESTS_HOOKED_H

#include "support.h"

#define AROUND(function) format("POOLSCOPE_AROUND=%s", function)
#define EACH(function) format("POOLSCOPE_EACH=%s", function)
#define RELEASE "POOLSCOPE_POLICY=release"
#define PROFILED format("POOLSCOPE_PROFILE=%s", temp_path("profile"))
#define REFUSAL(function) format("poolscope: cannot hook %s: ", function)

#define FOR_EACH(item, list) \
    for (const char *const *item##_at = (list), *(item); ((item) = *item##_at); item##_at++)

/* Lists one after the other; NULL is an empty one. */
const char *const *concat(const char *const *first, const char *const *second);

/* A list as a command line, for messages. */
const char *spell(const char *const *list);

/* The path of one of tests/hooks/programs. */
const char *program(const char *name);

/* Skips the test unless libc's separate debug file is installed. */
void require_libc_symbols(void);

/* Runs it under the library, with statistics. It must succeed. */
struct run_result run_hooked(const char *const *argv, const char *const *env);

/* As run_hooked, and the output must be that of a plain run. */
struct run_result run_like_plain(const char *const *argv, const char *const *env);

/* Both have the same status, and the same output to the byte. */
void assert_same_run(struct run_result plain, struct run_result hooked, const char *label);

/* The library said nothing but its statistics, which are returned. */
struct stats quiet_stats(struct run_result result);

#define assert_scopes(result, expected)                                                      \
    do {                                                                                     \
        struct run_result counted = (result);                                                \
        cr_assert_eq(quiet_stats(counted).scopes, expected, "expected %ld scopes, not:\n%s", \
                     (long)(expected), counted.err);                                         \
    } while (0)

#endif
