/* The life of a process that has the library in it. */
#include <grp.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support.h"

#define STATS "POOLSCOPE_STATS=1"
#define KEEP "POOLSCOPE_POLICY=keep"

static const char *life(void)
{
    return built_path("tests/process/life");
}

#define LIFE(variable, ...) RUN(.argv = LIST(life(), __VA_ARGS__), .env = LIST(STATS, variable))

static const char *profiled(void)
{
    return format("POOLSCOPE_PROFILE=%s", temp_path("profile"));
}

static void assert_pooled(struct run_result result)
{
    assert_success(result);
    cr_assert_gt(parse_stats(result.err).pooled, 0);
}

Test(fork, a_thousand_times_while_threads_allocate)
{
    assert_pooled(LIFE(STATS, "forks_while_threads_allocate", "1000"));
    assert_pooled(LIFE(KEEP, "forks_while_threads_allocate", "1000"));
}

Test(fork, a_thousand_times_while_threads_take_stacks)
{
    assert_pooled(LIFE(profiled(), "forks_while_threads_allocate", "1000"));
}

Test(fork, while_threads_use_stdio)
{
    assert_pooled(LIFE(STATS, "forks_while_threads_use_stdio"));
}

Test(threads, cancellation_waits_for_the_cleanups)
{
    assert_success(LIFE(STATS, "cancellation_waits_for_the_cleanups"));
}

Test(fork, while_checking)
{
    assert_pooled(LIFE("POOLSCOPE_CHECK=1", "forks_while_threads_allocate", "100"));
}

Test(fork, while_a_thread_holds_the_loaders_lock)
{
    assert_pooled(RUN(.argv = LIST(life(), "fork_while_a_thread_lists_modules",
                                   built_path("tests/process/libuses_new.so")),
                      .env = LIST(STATS), .timeout = 30));
}

Test(process, a_plugin_that_replaces_new_is_unloaded)
{
    const char *replaces = built_path("tests/process/libreplaces_new.so");
    const char *uses = built_path("tests/process/libuses_new.so");
    assert_pooled(LIFE(STATS, "cxx_plugins_come_and_go", replaces, uses, replaces, uses));
}

Test(threads, ten_thousand_whose_key_destructors_allocate)
{
    assert_pooled(LIFE(STATS, "short_threads_with_key_destructors"));
}

Test(threads, ten_thousand_while_profiling)
{
    assert_pooled(LIFE(profiled(), "short_threads_with_key_destructors"));
}

Test(threads, the_smallest_stack)
{
    assert_pooled(LIFE(STATS, "the_smallest_stack"));
    assert_pooled(LIFE("POOLSCOPE_CHECK=1", "the_smallest_stack"));
    assert_pooled(LIFE(profiled(), "the_smallest_stack"));
}

Test(process, first_scope_on_a_low_stack)
{
    assert_pooled(LIFE(STATS, "first_scope_on_a_low_stack"));
}

Test(address_limit, set_before_the_start)
{
    assert_pooled(RUN(.argv = LIST("sh", "-c", "ulimit -v 262144 && exec \"$@\"", "sh", life(),
                                   "room_under_an_address_limit", "early"),
                      .env = LIST(STATS)));
}

Test(address_limit, set_after_the_first_scope)
{
    assert_pooled(LIFE(STATS, "room_under_an_address_limit", "late"));
}

Test(address_limit, a_big_scope_gives_its_addresses_back)
{
    assert_pooled(LIFE(STATS, "room_after_a_big_scope"));
}

Test(deepbind, loaded_before_the_library_starts)
{
    assert_success(LIFE(STATS, "a_deepbind_plugin_frees_for_its_host", "first", "now"));
}

Test(deepbind, its_frees_reach_the_profile)
{
    assert_success(LIFE(profiled(), "a_deepbind_plugin_frees_heap_memory"));
}

Test(deepbind, its_allocations_are_pooled)
{
    assert_success(LIFE(profiled(), "a_deepbind_plugin_allocates", "pooled"));
}

Test(deepbind, is_named_where_the_heap_is_not_glibcs)
{
    struct run_result result =
        RUN(.argv = LIST(life(), "a_deepbind_plugin_allocates", "unseen"),
            .env = LIST(profiled(),
                        format("LD_PRELOAD=%s %s", library_path(), peer_path("jemalloc"))));
    assert_success(result);
    assert_contains(result.err, "plugin.so calls glibc's malloc");
}

Test(generated_code, is_pooled)
{
    assert_pooled(LIFE(STATS, "generated_code_allocates"));
}

Test(deepbind, loaded_before_any_scope)
{
    assert_success(LIFE(STATS, "a_deepbind_plugin_frees_for_its_host", "before", "now"));
    assert_success(LIFE(STATS, "a_deepbind_plugin_frees_for_its_host", "before", "lazy"));
}

Test(deepbind, loaded_inside_a_scope)
{
    assert_pooled(LIFE(STATS, "a_deepbind_plugin_frees_for_its_host", "inside", "now"));
    assert_pooled(LIFE(STATS, "a_deepbind_plugin_frees_for_its_host", "inside", "lazy"));
}

Test(process, its_own_malloc_is_said_once)
{
    struct run_result result = RUN(.argv = LIST(built_path("tests/process/own_malloc")));
    assert_success(result);
    cr_assert_str_eq(result.out, "012");
    assert_contains(result.err, "nothing is intercepted");
    cr_assert(count_occurrences(result.err, "\n") == 1, "%s", result.err);
}

Test(process, exit_inside_a_scope)
{
    struct run_result result = LIFE(STATS, "exit_inside_a_scope");
    assert_status(result, 3);
    cr_assert_str_eq(result.out, "printed\n");
    cr_assert_eq(parse_stats(result.err).scopes, 1);
}

/* Any group but the real one. Root may use any, and others one that they are in. */
static gid_t other_group(void)
{
    gid_t groups[64];
    int count = getgroups(sizeof groups / sizeof *groups, groups);
    for (int i = 0; i < count; i++)
        if (groups[i] != getgid())
            return groups[i];
    return getgid() + 1;
}

Test(process, secure_execution_ignores_the_variables)
{
    const char *copy = temp_path("life"), *profile = temp_path("profile");
    assert_success(RUN(.argv = LIST("cp", life(), copy)));
    if (chown(copy, (uid_t)-1, other_group()) != 0 || chmod(copy, S_ISGID | S_IRWXU | S_IXGRP) != 0)
        cr_skip_test("cannot make a setgid program");

    struct run_result result =
        RUN(.argv = LIST(copy, "show_secure"),
            .env = LIST(STATS, format("POOLSCOPE_PROFILE=%s", profile), "POOLSCOPE_UNKNOWN=1"));
    assert_success(result);
    if (strcmp(result.out, "0\n") == 0)
        cr_skip_test("the temporary folder does not honour setgid");
    assert_lacks(result.err, "scopes=");
    assert_lacks(result.err, "POOLSCOPE_UNKNOWN");
    cr_assert_neq(access(profile, F_OK), 0);
}

static struct run_result run_filtered(const char *policy, const char *name, const char *argument)
{
    return RUN(.argv = LIST(life(), name, argument), .env = LIST(policy));
}

Test(system_calls, none_in_a_warm_request)
{
    for (const char *const *policy = LIST("POOLSCOPE_POLICY=release", KEEP); *policy; policy++) {
        struct run_result warm = run_filtered(*policy, "no_system_calls", "10");
        assert_success(warm);
        cr_assert_str_empty(warm.err);
    }
    /* The filter does catch them. */
    assert_contains(run_filtered(KEEP, "no_system_calls", "0").err, "system call");
}

Test(system_calls, only_those_of_glibcs_malloc)
{
    for (const char *const *policy = LIST("POOLSCOPE_POLICY=release", KEEP); *policy; policy++)
        assert_success(run_filtered(*policy, "only_the_calls_of_glibcs_malloc", NULL));
}

Test(bash, options_take_effect_and_children_are_quiet)
{
    const char *script = "for i in 1 2 3; do env echo $i; done | cat; true";
    struct run_result result =
        RUN(.argv = LIST("bash", "-c", script), .env = LIST(STATS), .preload = true);
    assert_success(result);
    cr_assert_str_eq(result.out, "1\n2\n3\n");
    cr_assert(parse_stats(result.err).lines == 1, "%s", result.err);
    cr_assert(count_occurrences(result.err, "\n") == 1, "%s", result.err);
}

Test(bash, a_child_that_has_scopes_gets_the_options)
{
    struct run_result result = RUN(.argv = LIST("bash", "-c", "\"$0\" show_secure; true", life()),
                                   .env = LIST(STATS), .preload = true);
    assert_pooled(result);
    cr_assert_eq(parse_stats(result.err).lines, 2);
}

#ifdef __x86_64__
Test(bash, children_without_the_hooked_function_are_quiet)
{
    struct run_result result =
        RUN(.argv = LIST("bash", "-c", "for i in 1 2 3; do env echo $i; done; true"),
            .env = LIST(STATS, "POOLSCOPE_AROUND=execute_command"), .preload = true);
    assert_pooled(result);
    cr_assert_str_eq(result.out, "1\n2\n3\n");
    cr_assert(count_occurrences(result.err, "\n") == (size_t)parse_stats(result.err).lines, "%s",
              result.err);
}
#endif
