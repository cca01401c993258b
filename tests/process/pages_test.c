/* What the host does to its memory, and memory that we hold idle. */
#include "support.h"

enum {
    SKIPPED = 77
};

static void run_under_each_policy(const char *name)
{
    for (const char *const *policy = LIST("release", "keep"); *policy; policy++) {
        struct run_result result =
            RUN(.argv = LIST(built_path("tests/process/pages"), name),
                .env = LIST("POOLSCOPE_STATS=1", format("POOLSCOPE_POLICY=%s", *policy)));
        if (result.status == SKIPPED)
            cr_skip_test("needs the right to lock memory");
        assert_success(result);
        cr_assert_gt(parse_stats(result.err).pooled, 0);
    }
}

Test(pages, advice_stays_with_its_buffer)
{
    run_under_each_policy("advice_stays_with_its_buffer");
}

Test(pages, protection_goes_with_its_buffer)
{
    run_under_each_policy("protection_goes_with_its_buffer");
}

Test(pages, every_change_goes_with_its_buffer)
{
    run_under_each_policy("every_change_goes_with_its_buffer");
}

Test(pages, holes_make_few_mappings)
{
    run_under_each_policy("holes_make_few_mappings");
}

Test(pages, protecting_waits_for_no_thread)
{
    run_under_each_policy("protecting_waits_for_no_thread");
}

Test(pages, a_small_program_can_lock_all)
{
    run_under_each_policy("a_small_program_can_lock_all");
}

Test(idle, a_peak_goes_under_mlockall)
{
    run_under_each_policy("a_peak_goes_under_mlockall");
}

Test(idle, malloc_trim_reaches_every_thread)
{
    run_under_each_policy("malloc_trim_reaches_every_thread");
}

Test(idle, memory_goes_before_the_heap_fails)
{
    run_under_each_policy("idle_memory_goes_before_the_heap_fails");
}

Test(loader, keeps_its_vector_registers)
{
    const char *profiled = format("POOLSCOPE_PROFILE=%s", temp_path("profile"));
    for (const char *const *mode = LIST("POOLSCOPE_POLICY=keep", "POOLSCOPE_CHECK=1", profiled);
         *mode; mode++)
        assert_success(RUN(.argv = LIST(built_path("tests/process/pages"),
                                        "the_loader_keeps_its_vector_registers",
                                        built_path("tests/process/libtls.so")),
                           .env = LIST(*mode)));
}
