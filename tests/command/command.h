/* Shorthand for this folder's suites. */
#ifndef TESTS_COMMAND_H
#define TESTS_COMMAND_H

#include "support.h"

#define POOLSCOPE(...) LIST(command_path(), __VA_ARGS__)
#define PLAIN built_path("tests/command/plain")
#define HOST built_path("tests/command/host")
#define PLUGIN built_path("tests/command/libplugin.so")

/* `subcommand` on a case of host.c, hooked in the plug-in. */
#define HOSTED(subcommand, name) \
    POOLSCOPE(subcommand, "--around", "plugin_request", "--", HOST, name, PLUGIN)

/* Hooks exist on x86-64 alone. */
static inline void require_hooks(void)
{
#ifndef __x86_64__
    cr_skip_test("hooks are not supported on this processor");
#endif
}

/* The program was not started, and one line says `part`. */
static inline void assert_refused(struct run_result result, const char *part)
{
    assert_status(result, 2);
    assert_contains(result.err, part);
    cr_assert_eq(count_occurrences(result.err, "\n"), 1, "%s", result.err);
    cr_assert_str_empty(result.out);
}

#endif
