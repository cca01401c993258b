/* The supervisor runs as root, beside a worker that does its worst. */
#include <signal.h>
#include <stdlib.h>

#include "supervised.h"

#define UNRULY(...) LIST(built_path("tests/supervisor/unruly"), __VA_ARGS__)

static struct run_result run_unruly(const char *const *argv)
{
    require_root();
    collect_in(SERVER("confined", "1"));
    struct run_result result =
        RUN(.argv = concat(COLLECTING("-o", temp_path("profile"), "--sample", "512k", "--"), argv));
    assert_success(result);
    return result;
}

/* It prints how many descriptors the supervisor has. */
static void assert_bounded_and_harmless(struct run_result result)
{
    long descriptors = strtol(result.out, NULL, 10);
    cr_assert(descriptors > 0 && descriptors < 300, "%s", result.out);
    size_t lines = count_occurrences(result.err, "\n");
    cr_assert(lines > 0 && lines < 1500, "%zu lines", lines);
    cr_assert_eq(count_occurrences(result.err, "\npoolscope: ") + 1, lines);
    assert_lacks(result.err, "\033");
}

Test(unruly, fills_all_that_it_shares_with_garbage)
{
    assert_bounded_and_harmless(run_unruly(UNRULY("garbage")));
}

Test(unruly, floods_it)
{
    assert_bounded_and_harmless(run_unruly(UNRULY("flood")));
}

Test(unruly, can_write_nothing_that_others_read)
{
    run_unruly(UNRULY("shares_nothing_writable"));
}

Test(unruly, names_another_process)
{
    struct process bystander = START(.argv = LIST("sleep", "60"));
    FOR_EACH (what, LIST("other_files", "other_threads"))
        run_unruly(UNRULY(what, format("%d", bystander.pid)));
    cr_assert_eq(process_stop(bystander, SIGTERM).signal, SIGTERM);
}

Test(unruly, becomes_another_program)
{
    run_unruly(UNRULY("after_exec"));
}
