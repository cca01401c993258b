/* The recorder's stacks, against libgcc's. */
#include <string.h>

#include "common/format/profile.h"
#include "profiling.h"

enum {
    WITNESS_BYTES = 7777,
    OFTEN = 50
};

static const char *frames_program(void)
{
    return built_path("tests/profile/frames");
}

/* A line for each stack that the witness allocated from, as it prints them. */
static char *recorded_stacks(const char *path)
{
    char *file = read_file(path, NULL), *lines = "";
    const char *end = file + ((const struct profile_header *)file)->used;
    const struct profile_stack *stack;
    for (char *at = file + sizeof(struct profile_header); at < end; at += stack->record.size) {
        stack = (const struct profile_stack *)at;
        if (stack->record.type != PROFILE_STACK ||
            stack->made.bytes * PROFILE_COUNT_UNIT != stack->made.count * WITNESS_BYTES)
            continue;
        char *line = "";
        for (size_t i = 1; i < stack->depth; i++)
            line = format("%s%lx ", line, profile_frame_address(stack->frames[i]));
        for (size_t i = 0; i < stack->made.count / PROFILE_COUNT_UNIT / OFTEN; i++)
            lines = format("%s%s\n", lines, line);
    }
    return lines;
}

static void assert_agrees_with_libgcc(const char *name, size_t at_least)
{
    const char *path = temp_path("profile");
    char *theirs = output_of(RUN(.argv = LIST(frames_program(), name),
                                 .env = LIST(profile_variable(path)), .preload = true));
    cr_assert_geq(count_occurrences(theirs, "\n"), at_least);
    cr_assert_str_eq(output_of(RUN(.argv = LIST("sort"), .input = recorded_stacks(path))),
                     output_of(RUN(.argv = LIST("sort"), .input = theirs)));
}

Test(unwind, follows_libc_threads_and_frames_of_any_shape)
{
    assert_agrees_with_libgcc("plain", 10);
}

Test(unwind, leaves_signal_handlers_on_any_stack)
{
    assert_agrees_with_libgcc("signals", 4);
}

Test(unwind, ends_where_a_coroutine_began)
{
    assert_agrees_with_libgcc("coroutines", 4);
}

Test(unwind, survives_false_frames)
{
    const char *folded = REPORT(record(NULL, LIST(frames_program(), "lies")), "-f", "folded");
    cr_assert_eq(folded_sum(folded, ";liar "), 20000 * 10);
}

Test(unwind, does_not_trust_a_stack_that_was_once_there)
{
    const char *path = record(NULL, LIST(frames_program(), "neighbour_goes"));
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"), "misled;liar "), 20);
}

Test(unwind, sees_through_a_hook)
{
    const char *path = record("POOLSCOPE_AROUND=recurse", LIST(frames_program(), "plain"));
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"),
                            ";on_thread;recurse;recurse;recurse;recurse;witness "),
                 OFTEN * WITNESS_BYTES);
}

Test(unwind, without_libunwind_sites_are_recorded_and_one_message_says_why)
{
    const char *path = temp_path("profile"), *folder = temp_dir();
    write_file(format("%s/libunwind-x86_64.so.8", folder), "", 0);
    write_file(format("%s/libunwind-aarch64.so.8", folder), "", 0);
    struct run_result result =
        RUN(.argv = LIST("sh", "-c", "\"$0\" plain; true", frames_program()), .preload = true,
            .env = LIST(profile_variable(path), format("LD_LIBRARY_PATH=%s", folder)));
    assert_success(result);
    cr_assert_eq(count_occurrences(result.err, "libunwind8"), 1, "%s", result.err);
    const char *folded = REPORT(path, "-f", "folded");
    cr_assert_geq(folded_sum(folded, ";witness "), 10 * OFTEN * WITNESS_BYTES);
    cr_assert_eq(folded_sum(folded, ";recurse"), 0);
    assert_contains(squeezed(REPORT(path)), "without their callers");
}

static char *own_state(const char *variable)
{
    const char *script = "ls /proc/$$/fd; grep -o libunwind /proc/$$/maps | uniq";
    return output_of(RUN(.argv = LIST("sh", "-c", script), .env = LIST(variable), .preload = true));
}

Test(unwind, libunwind_is_loaded_only_for_stacks_and_opens_no_descriptor)
{
    cr_assert_str_eq(own_state(profile_variable(temp_path("profile"))),
                     format("%slibunwind\n", own_state("POOLSCOPE_POLICY=keep")));
}

Test(unwind, libunwind_is_not_in_the_global_scope)
{
    record(NULL, LIST(frames_program(), "no_libunwind_in_scope"));
}

Test(unwind, reaches_the_start_of_a_stock_program)
{
    require_program("sqlite3");
    const char *query = "create table t as select * from generate_series(1, 999) order by random()";
    const char *path = record(NULL, LIST("sqlite3", "-init", "/dev/null", ":memory:", query));
    const char *folded = REPORT(path, "-f", "folded");
    cr_assert_gt(count_occurrences(folded, "\n"), 100);
    cr_assert_eq(folded_sum(folded, ";__libc_start_main"), folded_sum(folded, ""));
}
