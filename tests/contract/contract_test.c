/* The allocator's contract. Each test runs a case of a program that uses the shared object. */
#include <poolscope.h>
#include <signal.h>
#include <string.h>

#include "support.h"

#define STATS "POOLSCOPE_STATS=1"
#define KEEP "POOLSCOPE_POLICY=keep"
#define AUTO "POOLSCOPE_AUTO=1"
#define CHECKED "POOLSCOPE_CHECK=1"

static const char *here(const char *name)
{
    return built_path(format("tests/contract/%s", name));
}

/* CONTRACT(env, case, arguments...) */
#define CONTRACT(variables, ...) \
    RUN(.argv = LIST(here("contract"), __VA_ARGS__), .env = variables, .preload = true)

static const char *profiled(void)
{
    return format("POOLSCOPE_PROFILE=%s", temp_path("profile"));
}

static const char *next_is(const char *library)
{
    return format("LD_PRELOAD=%s", library);
}

/* The case succeeded, its scopes served allocations, and the library had nothing else to say. */
static struct run_result passed(struct run_result result)
{
    assert_success(result);
    cr_assert_gt(parse_stats(result.err).pooled, 0);
    cr_assert(count_occurrences(result.err, "\n") == 1, "%s", result.err);
    return result;
}

#define UNDER_BOTH_POLICIES(suite, name)            \
    Test(suite, name)                               \
    {                                               \
        passed(CONTRACT(LIST(STATS), #name));       \
        passed(CONTRACT(LIST(STATS, KEEP), #name)); \
    }

/* Profiling and checking take other paths through the allocator. */
static void pass_in_every_mode(const char *name, const char *output)
{
    const char *modes[] = {STATS, KEEP, CHECKED, profiled(), AUTO};
    for (size_t i = 0; i < sizeof modes / sizeof *modes; i++)
        cr_assert_str_eq(passed(CONTRACT(LIST(STATS, modes[i]), name)).out, output);
}

#define IN_EVERY_MODE(suite, name)     \
    Test(suite, name)                  \
    {                                  \
        pass_in_every_mode(#name, ""); \
    }

/* clang-format off */
IN_EVERY_MODE(libc, first_localtime)
IN_EVERY_MODE(libc, first_setenv)
IN_EVERY_MODE(libc, first_getpwuid)
IN_EVERY_MODE(libc, first_setlocale)
IN_EVERY_MODE(libc, first_textdomain)
IN_EVERY_MODE(libc, first_strerror)
IN_EVERY_MODE(libc, first_dlopen)
IN_EVERY_MODE(libc, first_dlerror)
IN_EVERY_MODE(libc, first_iconv)
IN_EVERY_MODE(libc, first_pthread_create)
IN_EVERY_MODE(libc, first_pthread_setspecific)
IN_EVERY_MODE(libc, first_fopen)
IN_EVERY_MODE(libc, results_belong_to_the_scope)
IN_EVERY_MODE(libc, lines_belong_to_the_scope)
IN_EVERY_MODE(libc, a_heap_buffer_that_grows_stays_on_the_heap)

IN_EVERY_MODE(malloc, size_zero_is_unique)
IN_EVERY_MODE(malloc, a_failed_realloc_leaves_the_allocation)
IN_EVERY_MODE(malloc, calloc_zeroes_reused_memory)
IN_EVERY_MODE(malloc, the_usable_size_is_usable)
IN_EVERY_MODE(malloc, errno_is_unchanged)
IN_EVERY_MODE(malloc, shrinking_keeps_the_contents)
UNDER_BOTH_POLICIES(malloc, two_buffers_grow_in_turn)

UNDER_BOTH_POLICIES(threads, freed_away_during_one_long_scope)
UNDER_BOTH_POLICIES(threads, freed_away_during_each_scope)
UNDER_BOTH_POLICIES(threads, freed_away_after_the_scope)
UNDER_BOTH_POLICIES(threads, freed_after_the_thread_is_gone)

IN_EVERY_MODE(cxx, every_form_is_pooled)
IN_EVERY_MODE(cxx, new_fails_as_the_standard_says)
IN_EVERY_MODE(cxx, a_new_handler_makes_room_under_a_limit)
IN_EVERY_MODE(cxx, an_exception_unwinds_through_the_macro)
IN_EVERY_MODE(cxx, an_exception_is_rethrown_after_the_end)

UNDER_BOTH_POLICIES(policy, keep_learns_the_site_and_release_ignores_it)
IN_EVERY_MODE(neighbours, malloc_before_any_constructor)
/* clang-format on */

Test(libc, first_printf)
{
    pass_in_every_mode("first_printf", "line 1\nline 1\nline 1\nline 1\n");
}

Test(libc, first_atexit)
{
    char dots[4 * 50 + 1] = {0};
    pass_in_every_mode("first_atexit", memset(dots, '.', sizeof dots - 1));
}

static void assert_same_lines(const char *ours, const char *glibcs)
{
    size_t line = 0;
    for (size_t i = 0; ours[i] && ours[i] == glibcs[i]; i++)
        line = ours[i] == '\n' ? i + 1 : line;
    cr_assert(strcmp(ours, glibcs) == 0, "ours:\n%.200s\nglibc's:\n%.200s", ours + line,
              glibcs + line);
}

Test(malloc, results_and_errno_are_glibcs)
{
    const char *const *argv = LIST(here("transcript"));
    struct run_result glibc = RUN(.argv = argv);
    assert_success(glibc);
    const char *modes[] = {STATS, KEEP, CHECKED, profiled()};
    for (size_t i = 0; i < sizeof modes / sizeof *modes; i++) {
        struct run_result ours = RUN(.argv = argv, .env = LIST(STATS, modes[i]), .preload = true);
        assert_same_lines(passed(ours).out, glibc.out);
        cr_assert_gt(parse_stats(ours.err).pooled, 30000);
    }
}

Test(malloc, calloc_is_sound_with_link_time_optimisation)
{
    const char *library = build_library(LIST("-Db_lto=true", "-Doptimization=3"));
    passed(RUN(.argv = LIST(here("contract"), "calloc_zeroes_reused_memory"),
               .env = LIST(STATS, next_is(library))));
}

Test(malloc, gigabytes_freed_from_outside_one_scope)
{
    passed(CONTRACT(LIST(STATS), "gigabytes_freed_from_outside_one_scope"));
}

Test(malloc, out_of_memory_leaves_the_pool_intact)
{
    for (const char *const *size = LIST("4000", "100000", "5000000"); *size; size++)
        assert_success(RUN(.argv = LIST("sh", "-c", "ulimit -v 131072 && exec \"$@\"", "sh",
                                        here("contract"), "out_of_memory", *size)));
}

static void assert_stopped(struct run_result result, const char *reason)
{
    assert_status(result, 128 + SIGABRT);
    cr_assert(strstr(result.err, "poolscope: ") == result.err, "%s", result.err);
    assert_contains(result.err, reason);
}

Test(malloc, a_double_free_stops_the_program)
{
    for (const char *const *size = LIST("0", "100", "100000"); *size; size++) {
        assert_stopped(CONTRACT(NULL, "double_free", *size, "here", "here"), "double free");
        assert_stopped(CONTRACT(LIST(KEEP), "double_free", *size, "here", "here"), "double free");
    }
    assert_stopped(CONTRACT(NULL, "double_free_of_the_only_allocation"), "double free");
}

Test(threads, a_double_free_stops_the_program)
{
    for (const char *const *size = LIST("100", "100000"); *size; size++) {
        assert_stopped(CONTRACT(NULL, "double_free", *size, "here", "away"), "double free");
        assert_stopped(CONTRACT(NULL, "double_free", *size, "away", "here"), "double free");
        assert_stopped(CONTRACT(NULL, "double_free", *size, "away", "away"), "double free");
    }
}

Test(bare, misuse_stops_the_program)
{
    for (const char *const *how = LIST("here", "away", "resized", "inside"); *how; how++)
        assert_stopped(CONTRACT(LIST(AUTO), "misuse_without_a_scope", *how), "double free");
    passed(CONTRACT(LIST(STATS, AUTO), "misuse_without_a_scope", "none"));
}

Test(bare, powers_of_two_are_packed_and_aligned)
{
    passed(CONTRACT(LIST(STATS, AUTO), "powers_of_two_are_packed_and_aligned"));
}

Test(bare, a_neighbour_may_be_protected)
{
    passed(CONTRACT(LIST(STATS, AUTO), "a_neighbour_may_be_protected"));
}

Test(bare, a_neighbour_cannot_pass_for_a_chunk)
{
    passed(CONTRACT(LIST(STATS, AUTO), "a_neighbour_cannot_pass_for_a_chunk"));
}

Test(malloc, realloc_of_explicit_memory_stops_the_program)
{
    assert_stopped(CONTRACT(NULL, "realloc_of_explicit_memory", "100"), "realloc");
    assert_stopped(CONTRACT(NULL, "realloc_of_explicit_memory", "100000"), "realloc");
}

Test(cxx, exceptions_do_not_stop_release)
{
    passed(CONTRACT(LIST(STATS), "exceptions_do_not_stop_release"));
}

Test(cxx, other_forms_forward_to_the_programs_own)
{
    passed(RUN(.argv = LIST(here("replaced_new")), .env = LIST(STATS)));
}

Test(model, agrees_with_the_reference)
{
    for (int seed = 0; seed < 8; seed++)
        passed(CONTRACT(LIST(STATS), "model", format("%d", seed), "300000"));
}

Test(model, agrees_under_auto)
{
    for (int seed = 50; seed < 54; seed++)
        passed(CONTRACT(LIST(STATS, AUTO), "model", format("%d", seed), "200000"));
}

Test(model, agrees_when_checking_and_profiling)
{
    for (int seed = 8; seed < 10; seed++) {
        passed(CONTRACT(LIST(STATS, CHECKED), "model", format("%d", seed), "50000"));
        passed(CONTRACT(LIST(STATS, profiled()), "model", format("%d", seed), "100000"));
    }
}

Test(threads, stress)
{
    passed(CONTRACT(LIST(STATS), "stress", "1", "100"));
    passed(CONTRACT(LIST(STATS, AUTO), "stress", "4", "50"));
    passed(CONTRACT(LIST(STATS, CHECKED), "stress", "2", "3"));
    passed(CONTRACT(LIST(STATS, profiled()), "stress", "3", "20"));
}

/* ---- Variables ---- */

static const char *policy_under(const char *variable, pool_scope_policy asked)
{
    return passed(CONTRACT(LIST(STATS, variable), "show_policy", format("%d", asked))).out;
}

Test(variables, the_policy_is_for_scopes_that_choose_none)
{
    cr_assert_str_eq(policy_under(STATS, POOL_SCOPE_DEFAULT), "release\n");
    cr_assert_str_eq(policy_under(KEEP, POOL_SCOPE_DEFAULT), "keep\n");
    cr_assert_str_eq(policy_under("POOLSCOPE_POLICY=KEEP\r", POOL_SCOPE_DEFAULT), "keep\n");
    cr_assert_str_eq(policy_under(KEEP, POOL_SCOPE_RELEASE), "release\n");
    cr_assert_str_eq(policy_under("POOLSCOPE_POLICY=release", POOL_SCOPE_KEEP), "keep\n");
}

Test(variables, a_bad_one_is_named_and_the_program_runs)
{
    const char *const *variable =
        LIST("POOLSCOPE_POLICY=sometimes", "POOLSCOPE_STATS=perhaps", "POOLSCOPE_SAMPLE=-1",
             "POOLSCOPE_POLCY=keep", format("POOLSCOPE_SKIP=%099999d", 0));
    for (; *variable; variable++) {
        struct run_result result = CONTRACT(LIST(*variable), "show_policy", "0");
        assert_success(result);
        cr_assert_str_eq(result.out, "release\n");
        assert_contains(result.err, strndup(*variable, strcspn(*variable, "=")));
        cr_assert(count_occurrences(result.err, "\n") == 1, "%s", result.err);
    }
}

static const char *plugin_owner(const char *skip)
{
    const char *variable = format("POOLSCOPE_SKIP=%s", skip);
    return passed(CONTRACT(LIST(STATS, variable), "show_plugin_owner")).out;
}

Test(variables, skip_sends_a_library_to_the_heap)
{
    cr_assert_str_eq(plugin_owner(""), "pool\n");
    cr_assert_str_eq(plugin_owner("libplug"), "pool\n");
    cr_assert_str_eq(plugin_owner("libplugin"), "heap\n");
    cr_assert_str_eq(plugin_owner("libother.so, libplugin.so"), "heap\n");
    cr_assert_str_eq(plugin_owner(here("libplugin.so")), "heap\n");
}

Test(variables, stats_are_exact_and_only_when_asked)
{
    assert_contains(passed(CONTRACT(LIST(STATS), "known_counts")).err,
                    "poolscope: scopes=2 pooled=7 bypassed=2 survivors=3");
    cr_assert_str_empty(CONTRACT(NULL, "known_counts").err);
    cr_assert_str_empty(CONTRACT(LIST("POOLSCOPE_STATS=0"), "known_counts").err);
}

/* ---- Neighbours ---- */

static struct run_result run_behind(const char *library, const char *name)
{
    return RUN(.argv = LIST(here("contract"), name),
               .env = LIST(STATS, format("LD_PRELOAD=%s:%s", library, library_path())));
}

Test(neighbours, another_preload_allocates_first_in_either_order)
{
    const char *plugin = here("libplugin.so");
    passed(CONTRACT(LIST(STATS, next_is(plugin)), "malloc_from_another_preload"));
    passed(run_behind(plugin, "malloc_from_another_preload"));
}

Test(neighbours, a_wrapper_of_malloc_in_either_order)
{
    const char *wrapper = here("libwrapper.so");
    passed(CONTRACT(LIST(STATS, next_is(wrapper)), "a_wrapper_after_us_gets_the_heaps_calls"));
    assert_success(run_behind(wrapper, "scopes_work_whoever_has_malloc"));
}

static void assert_lives_with(const char *peer)
{
    const char *library = peer_path(peer);
    const char *const *env = LIST(STATS, next_is(library));
    passed(CONTRACT(env, "the_heap_is_the_next_allocator"));
    passed(CONTRACT(env, "malloc_before_any_constructor"));
    passed(CONTRACT(env, "every_form_is_pooled"));
    passed(CONTRACT(env, "results_belong_to_the_scope"));
    passed(CONTRACT(env, "first_setlocale"));
    passed(CONTRACT(env, "stress", "4", "5"));

    struct run_result behind = run_behind(library, "scopes_work_whoever_has_malloc");
    assert_success(behind);
    cr_assert(count_occurrences(behind.err, "nothing is intercepted") == 1, "%s", behind.err);
}

Test(neighbours, jemalloc)
{
    assert_lives_with("jemalloc");
}

Test(neighbours, tcmalloc)
{
    assert_lives_with("tcmalloc");
}

Test(neighbours, mimalloc)
{
    assert_lives_with("mimalloc");
}

Test(neighbours, private_calls_of_jemalloc_never_get_ours)
{
    assert_success(CONTRACT(LIST(next_is(peer_path("jemalloc"))), "private_calls_of_jemalloc"));
}
