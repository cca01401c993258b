/* The pool, the scopes and the recorder, checked, under the sanitizers, and with failing calls. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "support.h"

#define PLAIN "POOLSCOPE_STATS=1"
#define AUTO "POOLSCOPE_AUTO=1"
#define CHECKED "POOLSCOPE_CHECK=1"

static const char *profiled(void)
{
    return format("POOLSCOPE_PROFILE=%s", temp_path("profile"));
}

static const char *harness(const char *sanitizer)
{
    if (!strstr(SANITIZERS, sanitizer))
        cr_skip_test("needs -Dtests=enabled, and a compiler that has %s", sanitizer);
    return built_path(format("tests/unit/harness_%s", sanitizer));
}

/* RUN_UNDER(sanitizer, mode, case, arguments...). The harness counts leaks itself. */
#define RUN_UNDER(sanitizer, mode, ...)                \
    RUN(.argv = LIST(harness(sanitizer), __VA_ARGS__), \
        .env = LIST(PLAIN, mode, "ASAN_OPTIONS=detect_leaks=0", "TSAN_OPTIONS=halt_on_error=1"))

static void assert_clean(struct run_result result)
{
    assert_success(result);
    cr_assert_gt(parse_stats(result.err).pooled, 1000);
    cr_assert(count_occurrences(result.err, "\n") == 1, "%s", result.err);
}

Test(checked, model)
{
    for (int seed = 30; seed < 38; seed++)
        assert_clean(RUN_UNDER("checked", PLAIN, "model", format("%d", seed), "50000"));
    assert_clean(RUN_UNDER("checked", CHECKED, "model", "38", "20000"));
}

Test(checked, model_while_recording_starts_and_stops)
{
    for (int seed = 40; seed < 48; seed++)
        assert_clean(RUN_UNDER("checked", profiled(), "model", format("%d", seed), "30000"));
}

Test(checked, under_auto)
{
    for (int seed = 54; seed < 58; seed++)
        assert_clean(RUN_UNDER("checked", AUTO, "model", format("%d", seed), "50000"));
    assert_clean(RUN_UNDER("checked", AUTO, "stress", "17", "10"));
}

Test(tsan, stress_under_auto)
{
    assert_clean(RUN_UNDER("tsan", AUTO, "stress", "18", "5"));
}

Test(checked, stress)
{
    assert_clean(RUN_UNDER("checked", PLAIN, "stress", "15", "10"));
    assert_clean(RUN_UNDER("checked", profiled(), "stress", "16", "3"));
}

Test(asan, model)
{
    for (int seed = 20; seed < 24; seed++)
        assert_clean(RUN_UNDER("asan", PLAIN, "model", format("%d", seed), "50000", "no-scans"));
    assert_clean(RUN_UNDER("asan", profiled(), "model", "24", "30000", "no-scans"));
    assert_clean(RUN_UNDER("asan", CHECKED, "model", "25", "20000", "no-scans"));
}

Test(asan, stress)
{
    assert_clean(RUN_UNDER("asan", PLAIN, "stress", "10", "20"));
    assert_clean(RUN_UNDER("asan", profiled(), "stress", "11", "5"));
}

Test(tsan, stress)
{
    struct run_result result = RUN_UNDER("tsan", PLAIN, "stress", "12", "10");
    assert_clean(result);
    cr_assert_gt(parse_stats(result.err).lasting, 1000);
}

Test(tsan, stress_while_profiling)
{
    assert_clean(RUN_UNDER("tsan", profiled(), "stress", "13", "3"));
}

Test(tsan, stress_while_checking)
{
    assert_clean(RUN_UNDER("tsan", CHECKED, "stress", "14", "2"));
}

struct outcome {
    long mmaps, heap_calls, refusals;
};

static struct outcome with_faults(const char *mode, const char *mmaps, const char *heap_calls)
{
    struct run_result result = RUN_UNDER("asan", mode, "faults", mmaps, heap_calls);
    cr_assert(result.status == 0, "failing mmap %s and heap call %s: status %d\n%.3000s", mmaps,
              heap_calls, result.status, result.err);
    struct outcome outcome;
    outcome.mmaps = strtol(result.out, &result.out, 10);
    outcome.heap_calls = strtol(result.out, &result.out, 10);
    outcome.refusals = strtol(result.out, &result.out, 10);
    return outcome;
}

static void fail_each_call(const char *mode)
{
    struct outcome usual = with_faults(mode, "0", "0");
    cr_assert(usual.mmaps > 5 && usual.heap_calls > 5 && usual.refusals == 0);
    cr_log_info("%ld calls of mmap, and %ld of the heap", usual.mmaps, usual.heap_calls);
    for (long call = 1; call <= usual.mmaps; call++) {
        with_faults(mode, format("%ld", call), "0");
        with_faults(mode, format("%ld+", call), "0");
        cr_assert_gt(with_faults(mode, format("%ld+", call), "2+").refusals, 0);
    }
    /* The heap is asked again if we had idle memory to give up. */
    for (long call = 1; call <= usual.heap_calls; call++)
        cr_assert_leq(with_faults(mode, "0", format("%ld", call)).refusals, 1);
    cr_assert_gt(with_faults(mode, "0", "1+").refusals, 0);
}

Test(faults, each_mmap_and_each_heap_call)
{
    fail_each_call(PLAIN);
}

Test(faults, while_profiling)
{
    fail_each_call(profiled());
}

Test(faults, while_checking)
{
    fail_each_call(CHECKED);
}
