/* exit and fork from signal handlers that interrupt the recorder. */
#include <stdlib.h>

#include "profiling.h"

enum {
    ROUNDS = 150,
    CHILD_REQUESTS = 20
};

Test(handler, exit_ends_the_process_even_if_its_destructors_free)
{
    const char *path = RECORD(KEEP, "exit_in_handler");
    assert_figure(scope_named(REPORT_JSON(path), "start"), "count", ROUNDS);
    assert_contains(squeezed(REPORT(path)), "called exit from a signal handler");
}

static void assert_each_process_counts_its_own(const char *threads)
{
    const char *path = temp_path("profile");
    char *served = output_of(RUN(.argv = LIST(subject(), "fork_in_handler", threads),
                                 .env = LIST(KEEP, profile_variable(path))));
    json_t *report = REPORT_JSON(path);
    assert_figure(scope_named(report, "child"), "count", ROUNDS * CHILD_REQUESTS);
    /* A child that came between two requests may begin one before it looks. */
    long long surplus = figure(scope_named(report, "parent"), "count") - strtol(served, NULL, 10);
    cr_assert(surplus >= 0 && surplus < ROUNDS / 3, "%lld requests too many", surplus);
}

Test(handler, a_child_goes_on_with_a_profile_of_its_own)
{
    assert_each_process_counts_its_own(NULL);
}

Test(handler, fork_waits_for_no_lock_that_its_own_thread_holds)
{
    assert_each_process_counts_its_own("idle");
}

Test(handler, a_child_waits_for_no_thread_of_its_parent)
{
    assert_each_process_counts_its_own("busy");
}
