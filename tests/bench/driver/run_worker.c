/* The driver's side of the conversation that worker/main.c describes. */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "machine.h"
#include "race.h"
#include "text.h"

enum {
    BURST_NANOSECONDS = 3000000,
    SIZING_BURSTS = 3
};

struct worker {
    struct child child;
    FILE *orders, *answers;
    size_t count; /* requests in a burst */
};

/* The caller frees the line. */
static char *read_answer(struct worker *worker)
{
    char *line = NULL;
    size_t size = 0;
    if (getline(&line, &size, worker->answers) < 0) {
        child_finish(&worker->child, true);
        errx(EXIT_FAILURE, "ended early: %s", worker->child.script);
    }
    return line;
}

static double turn(struct lane *lane)
{
    struct worker *worker = lane->state;
    fprintf(worker->orders, "%zu\n", worker->count);
    fflush(worker->orders);
    char *answer = read_answer(worker);
    double nanoseconds = strtod(answer, NULL);
    free(answer);
    return nanoseconds;
}

static void start(struct lane *lane)
{
    int orders[2], answers[2];
    struct worker *worker = lane->state = calloc(1, sizeof *worker);
    if (!worker || pipe2(orders, O_CLOEXEC) != 0 || pipe2(answers, O_CLOEXEC) != 0)
        err(EXIT_FAILURE, "starting a worker");
    unpin(); /* the worker pins its own threads */
    worker->child = child_start(lane->environment, lane->command, orders[0], answers[1]);
    pin_to_core(0);
    close(orders[0]);
    close(answers[1]);
    worker->orders = fdopen(orders[1], "w");
    worker->answers = fdopen(answers[0], "r");
    if (!worker->orders || !worker->answers)
        err(EXIT_FAILURE, "fdopen");

    free(lane->result);
    lane->result = read_answer(worker);
    if (lane->once_running)
        free(child_output(format("PID=%d", worker->child.pid), lane->once_running));
    worker->count = 1;
    for (int i = 0; i < SIZING_BURSTS; i++)
        worker->count = 1 + (size_t)(BURST_NANOSECONDS / turn(lane));
}

static void stop(struct lane *lane)
{
    struct worker *worker = lane->state;
    lane_saw_peak(lane, child_peak_kib(&worker->child));
    fclose(worker->orders);
    child_finish(&worker->child, true);
    fclose(worker->answers);
    free(worker);
}

const struct runner worker_runner = {
    .heats = 4, .rounds = 25, .start = start, .turn = turn, .stop = stop};
