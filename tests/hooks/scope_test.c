/* Which calls get a scope, and what becomes of its memory. */
#include <string.h>

#include "hooked.h"

enum {
    CALLS = 100, /* these three as in calls.c */
    THREADS = 16,
    LEAKS = 20000
};

#define CALLS_CASE(name) LIST(program("calls"), name)

Test(scopes, one_for_each_outermost_call)
{
    assert_scopes(run_like_plain(CALLS_CASE("recursive"), LIST(AROUND("recursive"))), CALLS);
    assert_scopes(run_like_plain(CALLS_CASE("recursive"), LIST(AROUND("recursive"), RELEASE)),
                  CALLS);
}

Test(scopes, many_threads)
{
    FOR_EACH (policy, LIST("POOLSCOPE_POLICY=keep", RELEASE))
        assert_scopes(run_like_plain(CALLS_CASE("threads"), LIST(AROUND("recursive"), policy)),
                      THREADS * CALLS);
    assert_scopes(run_like_plain(CALLS_CASE("threads"), LIST(EACH("recurse"))), THREADS);
}

Test(scopes, ifunc_is_hooked_at_its_implementation)
{
    struct run_result result = run_like_plain(CALLS_CASE("indirect"), LIST(AROUND("indirect")));
    assert_scopes(result, CALLS);
    cr_assert_gt(parse_stats(result.err).pooled, 0);
}

Test(scopes, clones_are_hooked_and_fragments_are_not)
{
    assert_scopes(run_like_plain(CALLS_CASE("clones"), LIST(AROUND("cloned"))), 2 * CALLS);
    assert_scopes(run_like_plain(CALLS_CASE("clones"), LIST(AROUND("cloned.isra.0"))), CALLS);
}

static void assert_nesting(const char *const *env, const char *expected)
{
    struct run_result result = run_hooked(CALLS_CASE("nested"), env);
    cr_assert_str_eq(result.out, expected, "%sgave %s", spell(env), result.out);
    quiet_stats(result);
}

Test(scopes, several_around)
{
    assert_nesting(LIST(AROUND("outer, inner")),
                   "outer[outer] inner[inner] outer[outer] main[] inner[inner] main[] ");
}

Test(scopes, resizing_what_the_last_request_released_stops_at_once)
{
    struct run_result result = RUN(.argv = CALLS_CASE("resize_after_the_request"),
                                   .env = LIST(EACH("next_request"), RELEASE), .preload = true);
    assert_contains(result.err, "poolscope: realloc(");
    cr_assert_str_empty(result.out);
}

Test(scopes, several_each)
{
    assert_nesting(LIST(EACH("outer,inner")),
                   "outer[outer] inner[inner] outer[inner] main[inner] inner[inner] main[inner] ");
}

Test(scopes, around_inside_each)
{
    assert_nesting(LIST(EACH("outer"), AROUND("inner")),
                   "outer[outer] inner[inner] outer[outer] main[outer] inner[inner] main[outer] ");
}

Test(scopes, one_function_named_twice)
{
    assert_scopes(
        run_like_plain(CALLS_CASE("recursive"), LIST(AROUND("recursive,calls:recursive"))), CALLS);
}

Test(scopes, one_function_with_both_kinds_of_hook)
{
    assert_scopes(
        run_like_plain(CALLS_CASE("indirect"), LIST(AROUND("indirect"), EACH("indirect"))),
        2 * CALLS);
}

Test(policy, keep_is_the_default)
{
    FOR_EACH (hook, LIST(AROUND("produce"), EACH("produce")))
        cr_assert_gt(quiet_stats(run_hooked(CALLS_CASE("survivors"), LIST(hook))).survivors, 0);
}

Test(policy, release_makes_a_leak_flat)
{
    assert_contains(RUN(.argv = CALLS_CASE("leak")).err, "failed: peak_rss_kib()");
    FOR_EACH (hook, LIST(AROUND("leaky"), EACH("leaky")))
        assert_scopes(run_hooked(CALLS_CASE("leak"), LIST(hook, RELEASE)), LEAKS);
}

Test(pages, none_is_writable_and_executable)
{
    struct run_result result =
        run_hooked(CALLS_CASE("mappings"), LIST(AROUND("list_mappings,fopen"), EACH("fclose")));
    cr_assert_geq(quiet_stats(result).scopes, 3);
    assert_contains(result.out, " r-xp ");
    assert_lacks(result.out, " rwx");
    assert_lacks(result.out, " -wx");
}

static void assert_libc_hook_is_harmless(const char *function, bool may_be_refused)
{
    const char *const *argv = LIST(program("libc_user"));
    FOR_EACH (hook, LIST(AROUND(function), EACH(function))) {
        FOR_EACH (profile, LIST("POOLSCOPE_PROFILE", PROFILED)) {
            struct run_result result = run_like_plain(argv, LIST(hook, profile));
            if (!may_be_refused || !strstr(result.err, REFUSAL(function)))
                cr_assert_gt(quiet_stats(result).scopes, 0, "%s", hook);
        }
    }
}

Test(libc, functions_that_poolscope_calls)
{
    FOR_EACH (function, LIST("mmap", "munmap", "madvise", "mprotect", "write", "close", "strlen",
                             "pthread_mutex_lock", "pthread_setspecific", "__errno_location"))
        assert_libc_hook_is_harmless(function, false);
}

/* A new thread's first hooked call comes while glibc holds its arena's lock. */
Test(libc, function_inside_the_heap)
{
    require_libc_symbols();
    const char *const *env = LIST(AROUND("_int_malloc"), RELEASE);
    cr_assert_gt(parse_stats(run_like_plain(LIST(program("libc_user")), env).err).scopes, 0);
}

Test(libc, string_functions_that_share_their_code)
{
    FOR_EACH (function, LIST("memcpy", "memset", "strcmp"))
        assert_libc_hook_is_harmless(function, true);
}

Test(libc, functions_that_poolscope_replaces)
{
    FOR_EACH (function, LIST("malloc", "calloc", "realloc", "free", "strdup"))
        assert_libc_hook_is_harmless(function, true);
}

Test(libc, functions_that_return_twice_or_never)
{
    FOR_EACH (function, LIST("_setjmp", "__sigsetjmp", "longjmp", "getcontext", "setcontext",
                             "fork", "vfork", "exit", "main"))
        assert_libc_hook_is_harmless(function, true);
}

Test(libc, functions_that_look_at_their_caller)
{
    FOR_EACH (function, LIST("dlopen", "dlsym", "dlclose"))
        assert_libc_hook_is_harmless(function, true);
}
