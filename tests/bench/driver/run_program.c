/* Whole programs, less the time of a run that only starts and exits. */
#include <err.h>
#include <math.h>
#include <stdlib.h>
#include <unistd.h>

#include "machine.h"
#include "race.h"
#include "text.h"

struct run {
    struct child child;
    int output;
    double started;
};

struct runs {
    struct run start_up, whole, again;
};

static struct run begin(const struct lane *lane, const char *command)
{
    struct run run = {.output = scratch_open(), .started = clock_nanoseconds(CLOCK_MONOTONIC)};
    run.child = child_start(lane->environment, command, STDIN_FILENO, run.output);
    return run;
}

static double nanoseconds_of(struct timeval time)
{
    return (double)time.tv_sec * 1e9 + (double)time.tv_usec * 1e3;
}

static double finish(struct lane *lane, struct run run, bool elapsed)
{
    struct rusage usage = child_finish(&run.child, !lane->chatty);
    double nanoseconds = elapsed ? clock_nanoseconds(CLOCK_MONOTONIC) - run.started
                                 : nanoseconds_of(usage.ru_utime) + nanoseconds_of(usage.ru_stime);
    lane_saw_peak(lane, usage.ru_maxrss);
    free(lane->result);
    lane->result = scratch_take(run.output);
    return nanoseconds;
}

static void launch(struct lane *lane)
{
    struct runs *runs = lane->state = calloc(1, sizeof *runs);
    if (!runs)
        err(EXIT_FAILURE, "calloc");
    pin_to_core(0);
    runs->start_up = begin(lane, lane->start_up);
    runs->whole = begin(lane, lane->command);
    if (lane->twice)
        runs->again = begin(lane, lane->command);
}

static double processor_time(struct lane *lane)
{
    struct runs runs = *(struct runs *)lane->state;
    free(lane->state);
    double start_up = finish(lane, runs.start_up, false), whole = finish(lane, runs.whole, false);
    if (lane->twice)
        whole = fmin(whole, finish(lane, runs.again, false));
    lane->start_up_total += start_up;
    return whole - start_up;
}

struct pair {
    struct run server, client;
    const char *folder, *socket;
};

static void launch_pair(struct lane *lane)
{
    struct pair *pair = lane->state = calloc(1, sizeof *pair);
    /* Not in $SCRATCH, whose path may be too long for a socket. */
    char *folder = format("/tmp/poolscope-bench-XXXXXX");
    if (!pair || !mkdtemp(folder))
        err(EXIT_FAILURE, "starting a server");
    pair->folder = folder;
    pair->socket = format("%s/socket", folder);
    setenv("SOCKET", pair->socket, true);
    pin_to_core(0);
    pair->server = begin(lane, lane->command);
    pin_to_core(1);
    pair->client = begin(&(struct lane){.environment = ""}, lane->client);
}

static double served_time(struct lane *lane)
{
    struct pair *pair = lane->state;
    child_finish(&pair->client.child, true);
    double nanoseconds = finish(lane, pair->server, false);
    free(lane->result);
    lane->result = scratch_take(pair->client.output);
    unlink(pair->socket);
    rmdir(pair->folder);
    free(pair);
    return nanoseconds;
}

static double elapsed_time(struct lane *lane)
{
    unpin();
    double start_up = lane->start_up ? finish(lane, begin(lane, lane->start_up), true) : 0;
    lane->start_up_total += start_up;
    double whole = finish(lane, begin(lane, lane->command), true);
    if (lane->twice)
        whole = fmin(whole, finish(lane, begin(lane, lane->command), true));
    return whole - start_up;
}

const struct runner sharing_runner = {
    .heats = 1, .rounds = 20, .launch = launch, .turn = processor_time};
const struct runner long_sharing_runner = {
    .heats = 3, .rounds = 4, .launch = launch, .turn = processor_time};
const struct runner served_runner = {
    .heats = 1, .rounds = 5, .launch = launch_pair, .turn = served_time};
const struct runner sequence_runner = {.heats = 1, .rounds = 25, .turn = elapsed_time};
