/* What the scanner's tests share. */
#ifndef TESTS_SCANNING_H
#define TESTS_SCANNING_H

#include <string.h>

#include "hooked.h"

#define COLLECT "POOLSCOPE_POLICY=collect"
#define STATS "POOLSCOPE_STATS=1"
#define SCAN_EVERY(requests) format("POOLSCOPE_SCAN_EVERY=%ld", (long)(requests))
#define SCANNED(program, ...) LIST(built_path("tests/scan/" program), __VA_ARGS__)

enum {
    KIB_IN_MIB = 1024
};

static inline void require_thread_stops(void)
{
#ifndef __x86_64__
    cr_skip_test("threads are not stopped on this processor");
#endif
}

enum {
    UNAVAILABLE = 77
};

static inline struct run_result run_with(const char *const *argv, const char *const *env)
{
    struct run_result result = RUN(.argv = argv, .env = concat(LIST(STATS), env));
    if (result.status == UNAVAILABLE)
        cr_skip_test("the kernel does not offer this");
    cr_assert_eq(result.status, 0, "%s: status %d\n%s", spell(argv), result.status, result.err);
    return result;
}

static inline struct run_result assert_collected(const char *const *argv, struct run_result result)
{
    cr_assert(result.status == 0 && parse_stats(result.err).collected > 0 &&
                  !strstr(result.err, "collect "),
              "%s:\n%s", spell(argv), result.err);
    return result;
}

static inline struct run_result assert_collects(const char *const *argv, const char *const *env)
{
    return assert_collected(argv, run_with(argv, env));
}

static inline void assert_bounded(const char *const *argv, long mib)
{
    long peak = assert_collects(argv, NULL).peak_kib;
    cr_assert_lt(peak, mib * KIB_IN_MIB, "%s took %ld KiB", spell(argv), peak);
}

static inline void assert_declines(const char *const *argv, const char *reason)
{
    struct run_result result = run_with(argv, NULL);
    cr_assert_eq(parse_stats(result.err).collected, 0, "%s:\n%s", spell(argv), result.err);
    assert_contains(result.err, reason);
    cr_assert_eq(count_occurrences(result.err, "collect frees nothing"), 1, "%s", result.err);
}

#endif
