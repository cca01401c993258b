/* `collect` beside the kernel's pointers, costly memory and stale roots. */
#include "scanning.h"

#define AMID(...) SCANNED("surroundings", __VA_ARGS__)

Test(kernel, idle_rings_are_no_obstacle)
{
    assert_bounded(AMID("idle_rings"), 25);
}

Test(kernel, requests_in_flight_are_one)
{
    assert_declines(AMID("busy_uring"), "io_uring");
    assert_declines(AMID("multishot_uring"), "io_uring");
    assert_declines(AMID("busy_aio"), "AIO");
}

Test(kernel, a_device_is_one)
{
    assert_declines(AMID("fuse"), "/dev/fuse");
}

Test(kernel, too_many_given_pointers_are_one)
{
    assert_declines(AMID("many_spliced_buffers"), "vmsplice");
}

Test(reading, passes_over_guard_regions)
{
    assert_collects(AMID("guard_regions"), NULL);
}

Test(reading, passes_over_an_empty_reservation)
{
    assert_collects(AMID("reservation"), NULL);
}

Test(reading, leaves_a_mapped_file_out_of_memory)
{
    FOR_EACH (access, LIST("read_only", "writable"))
        assert_bounded(AMID("database", temp_path("database"), access), 90);
}

Test(reading, gives_up_before_it_reads_much_from_disk)
{
    assert_declines(AMID("cold_file", temp_path("file")), "on disk");
}

Test(reading, leaves_shared_memory_as_it_was)
{
    assert_collects(AMID("shared_by_others"), NULL);
}

Test(reading, keeps_no_lock_on_a_file)
{
    assert_collects(AMID("locked_file", temp_path("file")), NULL);
}

Test(reading, sees_pointers_that_move_in_shared_memory)
{
    assert_collects(AMID("moving_in_shared_memory"), LIST(SCAN_EVERY(200)));
}

Test(stale, pointers_do_not_keep_a_lost_queue)
{
    FOR_EACH (place, LIST("stack", "freed", "cached"))
        assert_bounded(AMID("queue", place), 40);
    require_thread_stops();
    assert_bounded(AMID("queue", "thread"), 40);
}

Test(stale, frames_below_a_coroutine_are_not)
{
    assert_bounded(AMID("queue_on_a_carved_stack"), 70);
}

Test(stale, a_chunk_that_only_looks_free_is_not)
{
    assert_bounded(AMID("queue_beside_a_marked_chunk"), 70);
}

Test(stale, pointers_in_a_lost_chunk_are_told_of)
{
    struct run_result result = run_with(AMID("queue", "lost"), NULL);
    cr_assert_eq(parse_stats(result.err).collected, 0, "%s", result.err);
    cr_assert_eq(count_occurrences(result.err, "outside its scopes"), 1, "%s", result.err);
}

Test(idle, a_scan_that_is_under_way_is_finished)
{
    require_thread_stops();
    assert_success(RUN(.argv = concat(LIST(command_path(), "run", "--policy", "collect", "--"),
                                      AMID("falls_idle"))));
}
