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
    assert_agrees_with_libgcc("plain", 9);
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

Test(unwind, reaches_the_start_of_a_stock_program)
{
    require_program("sqlite3");
    const char *query = "create table t as select * from generate_series(1, 999) order by random()";
    const char *path = record(NULL, LIST("sqlite3", "-init", "/dev/null", ":memory:", query));
    const char *folded = REPORT(path, "-f", "folded");
    cr_assert_gt(count_occurrences(folded, "\n"), 100);
    cr_assert_eq(folded_sum(folded, ";__libc_start_main"), folded_sum(folded, ""));
}
