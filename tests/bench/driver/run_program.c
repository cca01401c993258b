/* Whole programs, from start to exit. */
#include <err.h>
#include <stdlib.h>
#include <unistd.h>

#include "machine.h"
#include "race.h"

struct run {
    struct child child;
    int output;
};

static struct run *begin(const struct lane *lane, const char *command)
{
    struct run *run = malloc(sizeof *run);
    if (!run)
        err(EXIT_FAILURE, "malloc");
    run->output = scratch_open();
    run->child = child_start(lane->environment, command, STDIN_FILENO, run->output);
    return run;
}

static struct rusage finish(struct lane *lane, struct run *run)
{
    struct rusage usage = child_finish(&run->child, !lane->chatty);
    lane_saw_peak(lane, usage.ru_maxrss);
    free(lane->result);
    lane->result = scratch_take(run->output);
    free(run);
    return usage;
}

static double nanoseconds_of(struct timeval time)
{
    return (double)time.tv_sec * 1e9 + (double)time.tv_usec * 1e3;
}

static void launch(struct lane *lane)
{
    pin_to_core(0);
    lane->state = begin(lane, lane->command);
}

static double processor_time(struct lane *lane)
{
    struct rusage usage = finish(lane, lane->state);
    return nanoseconds_of(usage.ru_utime) + nanoseconds_of(usage.ru_stime);
}

static double time_command(struct lane *lane, const char *command)
{
    double start = clock_nanoseconds(CLOCK_MONOTONIC);
    finish(lane, begin(lane, command));
    return clock_nanoseconds(CLOCK_MONOTONIC) - start;
}

static double elapsed_time(struct lane *lane)
{
    unpin();
    double start_up = lane->start_up ? time_command(lane, lane->start_up) : 0;
    return time_command(lane, lane->command) - start_up;
}

const struct runner sharing_runner = {
    .heats = 1, .rounds = 25, .launch = launch, .turn = processor_time};
const struct runner sequence_runner = {.heats = 1, .rounds = 25, .turn = elapsed_time};
