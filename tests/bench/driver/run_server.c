/* Stock servers, which share one core as whole programs do, and their clients on another. */
#include <err.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "machine.h"
#include "race.h"
#include "text.h"

enum {
    SETTLE_MICROSECONDS = 500, /* a process's clock is brought up to date when it sleeps */
    LINE_MAX_BYTES = 256
};

struct server {
    struct child child;
    const char *place; /* as variables */
    bool is_warm;
    struct child client;
    int answers;
    double time_before;
};

/* The sum of a figure over a process and its descendants. */
// NOLINTNEXTLINE(misc-no-recursion)
static double sum_over_tree(pid_t pid, double (*figure)(pid_t))
{
    char line[LINE_MAX_BYTES] = "";
    FILE *children = fopen(format("/proc/%d/task/%d/children", pid, pid), "re");
    if (!children)
        err(EXIT_FAILURE, "listing the children of %d", pid);
    char *next = fgets(line, sizeof line, children);
    fclose(children);
    double sum = figure(pid);
    for (long child; next && (child = strtol(next, &next, 10)) > 0;)
        sum += sum_over_tree((pid_t)child, figure);
    return sum;
}

static double processor_time(pid_t pid)
{
    clockid_t clock;
    if (clock_getcpuclockid(pid, &clock) != 0)
        errx(EXIT_FAILURE, "process %d has no clock", pid);
    return clock_nanoseconds(clock);
}

static double peak_kib(pid_t pid)
{
    return (double)child_peak_kib(&(struct child){.pid = pid, .script = "a server's process"});
}

static char *step(const struct lane *lane, const char *name)
{
    const struct server *server = lane->state;
    return child_output(server->place, format("%s %s", lane->command, name));
}

static void start(struct lane *lane)
{
    struct server *server = lane->state = calloc(1, sizeof *server);
    /* Not in $SCRATCH, which the server's user may not reach. */
    char *folder = format("/tmp/poolscope-bench-XXXXXX");
    if (!server || !mkdtemp(folder))
        err(EXIT_FAILURE, "starting a server");
    server->place = format("FOLDER=%s PORT=%d", folder, free_port());
    pin_to_core(0);
    server->child = child_start(format("%s %s", server->place, lane->environment),
                                format("%s serve", lane->command), STDIN_FILENO, STDERR_FILENO);
    pin_to_core(1);
}

static void launch(struct lane *lane)
{
    struct server *server = lane->state;
    if (!server->is_warm) {
        free(step(lane, "await"));
        free(step(lane, "load"));
        server->is_warm = true;
    }
    server->time_before = sum_over_tree(server->child.pid, processor_time);
    server->answers = scratch_open();
    server->client =
        child_start(server->place, format("%s load", lane->command), STDIN_FILENO, server->answers);
}

static double turn(struct lane *lane)
{
    struct server *server = lane->state;
    child_finish(&server->client, true);
    free(lane->result);
    lane->result = scratch_take(server->answers);
    usleep(SETTLE_MICROSECONDS);
    return sum_over_tree(server->child.pid, processor_time) - server->time_before;
}

static void stop(struct lane *lane)
{
    struct server *server = lane->state;
    lane_saw_peak(lane, (long)sum_over_tree(server->child.pid, peak_kib));
    kill(server->child.pid, SIGTERM);
    child_finish(&server->child, true);
    free(child_output(server->place, "rm -r \"$FOLDER\""));
    free(server);
}

const struct runner server_runner = {
    .heats = 3, .rounds = 12, .start = start, .launch = launch, .turn = turn, .stop = stop};
