/* --check: what it stops, what its report says, and what it leaves alone. */
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "hooked.h"

#define SIZE "123" /* as in dangling.c */
#define DANGLING(...) LIST(built_path("tests/check/dangling"), __VA_ARGS__)

static struct run_result run_checked(const char *const *argv, const char *const *env)
{
    return RUN(.argv = argv, .env = concat(LIST("POOLSCOPE_CHECK=1"), env), .preload = true);
}

static void assert_described(struct run_result result, const char *size)
{
    assert_status(result, 128 + SIGABRT);
    cr_assert_str_empty(result.out);
    FOR_EACH (part,
              LIST("poolscope: ", "checkout", format(" %s byte", size), "make_it", "touch_it"))
        assert_contains(result.err, part);
}

/* --skip is offered only for a library's allocations. */
static void assert_report(struct run_result result, const char *size)
{
    assert_described(result, size);
    assert_contains(result.err, "pool_scope_pause");
    assert_contains(result.err, "--policy keep");
}

static void assert_use_is_reported(const char *make, const char *size, const char *touch)
{
    struct run_result result = run_checked(DANGLING("use", make, size, touch), NULL);
    cr_assert_eq(result.signal, SIGABRT, "%s of %s, then %s:\n%s", make, size, touch, result.err);
    assert_report(result, size);
}

Test(released, every_use_at_every_size)
{
    FOR_EACH (size, LIST("1", SIZE, "5000", "70000", "9000000"))
        FOR_EACH (touch, LIST("read", "write", "memset", "free", "realloc"))
            assert_use_is_reported("malloc", size, touch);
}

Test(released, every_way_to_allocate)
{
    assert_use_is_reported("strdup", SIZE, "read");
    FOR_EACH (make, LIST("calloc", "aligned", "realloc"))
        FOR_EACH (size, LIST(SIZE, "70000"))
            assert_use_is_reported(make, size, "read");
}

Test(released, goes_unnoticed_without_check)
{
    struct run_result result = RUN(.argv = DANGLING("use", "malloc", SIZE, "read"));
    assert_success(result);
    assert_contains(result.out, "unnoticed");
}

Test(released, by_a_reset)
{
    assert_report(run_checked(DANGLING("after_reset"), NULL), SIZE);
}

Test(released, explicit_allocations_under_either_policy)
{
    FOR_EACH (size, LIST(SIZE, "70000"))
        assert_described(run_checked(DANGLING("use", "explicit", size, "read"), NULL), size);
    struct run_result result = run_checked(DANGLING("explicit_under_keep"), NULL);
    assert_described(result, SIZE);
    assert_contains(result.err, "pool_scope_export");
}

Test(released, a_thousand_scopes_ago)
{
    assert_report(run_checked(DANGLING("many_scopes_later"), NULL), SIZE);
}

Test(released, on_another_thread)
{
    assert_report(run_checked(DANGLING("on_another_thread"), NULL), SIZE);
}

Test(released, on_several_threads_at_once)
{
    for (int run = 0; run < 10; run++) {
        struct run_result result = run_checked(DANGLING("on_threads_as_the_scope_ends"), NULL);
        assert_report(result, SIZE);
        cr_assert_eq(count_occurrences(result.err, "of released memory"), 1, "%s", result.err);
    }
}

Test(released, despite_the_programs_handler)
{
    assert_report(run_checked(DANGLING("with_a_crash_handler_that_uses_more"), NULL), SIZE);
    assert_report(run_checked(DANGLING("with_a_handler"), NULL), SIZE);
    assert_report(run_checked(DANGLING("with_a_handler_set_after_fork"), NULL), SIZE);
    assert_report(run_checked(DANGLING("with_a_small_signal_stack"), NULL), SIZE);
}

Test(released, while_profiling)
{
    assert_report(run_checked(DANGLING("many_scopes_later"), LIST(PROFILED)), SIZE);
}

Test(released, through_the_command)
{
    const char *const *run = LIST(command_path(), "run", "--check", "--");
    assert_report(RUN(.argv = concat(run, DANGLING("use", "malloc", SIZE, "write"))), SIZE);
}

#ifdef __x86_64__
Test(released, by_a_hook)
{
    FOR_EACH (hook, LIST(AROUND("checkout"), EACH("checkout"))) {
        assert_report(run_checked(DANGLING("hooked"), LIST(hook, RELEASE)), SIZE);
        assert_success(run_checked(DANGLING("hooked"), LIST(hook)));
    }
}
#endif

static void assert_misuse(const char *name, const char *const *words)
{
    struct run_result result = run_checked(DANGLING(name), NULL);
    assert_status(result, 128 + SIGABRT);
    assert_contains(result.err, "poolscope: ");
    FOR_EACH (word, words)
        assert_contains(result.err, word);
}

Test(misuse, ended_twice)
{
    assert_misuse("ended_twice", LIST("checkout", "ended"));
}

Test(misuse, unbalanced_leave)
{
    assert_misuse("unbalanced_leave", LIST("checkout", "leave"));
}

Test(misuse, unbalanced_resume)
{
    assert_misuse("unbalanced_resume", LIST("resume"));
}

Test(misuse, entered_on_two_threads)
{
    assert_misuse("entered_on_two_threads", LIST("checkout", "thread"));
}

static void assert_passes(const char *const *argv, const char *const *env)
{
    struct run_result result = run_checked(argv, env);
    assert_success(result);
    cr_assert_str_empty(result.err, "%s", result.err);
}

Test(correct, moving_a_scope_between_threads)
{
    assert_passes(DANGLING("moves_a_scope"), NULL);
}

Test(correct, the_fixes_that_a_report_offers)
{
    assert_passes(DANGLING("pauses_and_exports"), NULL);
    FOR_EACH (fix, LIST("POOLSCOPE_POLICY=keep", "POOLSCOPE_SKIP=dangling"))
        FOR_EACH (touch, LIST("write", "free", "realloc"))
            assert_passes(DANGLING("use", "malloc", SIZE, touch), LIST(fix));
}

Test(correct, a_million_scopes)
{
    assert_passes(DANGLING("a_million_scopes"), NULL);
}

Test(correct, kept_between_released)
{
    assert_passes(DANGLING("kept_between_released"), NULL);
}

static void assert_faults_as_without_check(const char *const *names, int status)
{
    FOR_EACH (name, names) {
        const char *const *argv = LIST(built_path("tests/check/faults"), name);
        struct run_result checked = run_checked(argv, NULL);
        assert_same_run(RUN(.argv = argv), checked, name);
        assert_status(checked, status);
        cr_assert_str_empty(checked.err, "%s: %s", name, checked.err);
    }
}

Test(foreign, faults_reach_the_programs_handler)
{
    assert_faults_as_without_check(LIST("installed_first", "sigaction", "undeferred", "signal",
                                        "asks_for_the_handler", "reset_after_vfork",
                                        "stack_overflow", "sent_and_ignored"),
                                   0);
}

Test(foreign, unhandled_faults_kill)
{
    assert_faults_as_without_check(
        LIST("unhandled", "sent", "ignored", "one_shot", "one_shot_signal"), 128 + SIGSEGV);
}

static void assert_offered_skip_cures(const char *library, const char *first_call)
{
    static const char option[] = "--skip ";
    const char *path = format("%s/lasting_state", built_path("tests/check"));
    if (access(path, X_OK) != 0)
        cr_skip_test("libxml2's or OpenSSL's headers are not installed");

    struct run_result stopped = run_checked(LIST(path, library), NULL);
    assert_status(stopped, 128 + SIGABRT);
    assert_contains(stopped.err, first_call);
    assert_contains(stopped.err, format("%s%s", option, library));

    const char *offer = strstr(stopped.err, option) + strlen(option);
    const char *skip = format("POOLSCOPE_SKIP=%.*s", (int)strcspn(offer, " ,;)\n"), offer);
    cr_assert_gt(
        quiet_stats(run_like_plain(LIST(path, library), LIST("POOLSCOPE_CHECK=1", skip))).bypassed,
        0);
}

Test(real, libxml2_first_used_in_a_scope)
{
    assert_offered_skip_cures("libxml2", "xmlReadMemory");
}

Test(real, openssl_first_used_in_a_scope)
{
    assert_offered_skip_cures("libcrypto", "CRYPTO_");
}
