#include "race.h"

#include <assert.h>
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "settings.h"

/* The upper quartile of a ratio over the lower, past which something else must be running. */
static const double NOISY_SPREAD = 1.75;

struct lane *race_add(struct race *race, const char *label, const char *environment,
                      const char *command)
{
    assert(race->count < LANES_MAX);
    struct lane *lane = &race->lanes[race->count++];
    *lane = (struct lane){.label = label, .environment = environment, .command = command};
    return lane;
}

void lane_saw_peak(struct lane *lane, long kib)
{
    if (kib > lane->peak_kib)
        lane->peak_kib = kib;
}

/* The order rotates, and reverses every other round, so that no lane always follows another. */
static struct lane *lane_in_place(struct race *race, size_t place)
{
    size_t step = race->rounds % 2 ? race->count - 1 - place : place;
    return &race->lanes[(race->rounds / 2 + step) % race->count];
}

static void compare_results(const struct race *race)
{
    const struct lane *first = &race->lanes[0];
    for (const struct lane *lane = first + 1; lane < first + race->count; lane++) {
        if (!lane->result || !first->result)
            continue;
        if (lane->chatty ? !strstr(lane->result, first->result)
                         : strcmp(lane->result, first->result) != 0)
            errx(EXIT_FAILURE, "%s and %s give different results: %s", first->label, lane->label,
                 lane->command);
    }
}

static void each_lane(struct race *race, void (*step)(struct lane *))
{
    for (size_t place = 0; step && place < race->count; place++)
        step(lane_in_place(race, place));
}

static void run_round(struct race *race, const struct runner *runner)
{
    assert(race->rounds < ROUNDS_MAX);
    each_lane(race, runner->launch);
    for (size_t place = 0; place < race->count; place++) {
        struct lane *lane = lane_in_place(race, place);
        lane->times[race->rounds] = runner->turn(lane);
    }
    compare_results(race);
}

static void run_fair_round(struct race *race, const struct runner *runner)
{
    run_round(race, runner);
    for (; race->retries > 0 && !race->was_fair(race, race->rounds); race->retries--)
        run_round(race, runner);
    race->rounds++;
}

const struct lane *race_lane(const struct race *race, const char *label)
{
    for (size_t i = 0; i < race->count; i++)
        if (strcmp(race->lanes[i].label, label) == 0)
            return &race->lanes[i];
    errx(EXIT_FAILURE, "no lane is called %s", label);
}

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

static double median(double *values, size_t count)
{
    qsort(values, count, sizeof *values, ascending);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

static void divide(double *ratios, const double *above, const double *below, size_t count)
{
    for (size_t i = 0; i < count; i++)
        ratios[i] = above[i] / below[i];
}

double race_speed(const struct race *race, const char *label, const char *other)
{
    const double *ours = race_lane(race, label)->times, *theirs = race_lane(race, other)->times;
    double ratios[ROUNDS_MAX];
    divide(ratios, theirs, ours, race->rounds);
    return median(ratios, race->rounds);
}

double race_time(const struct race *race, const char *label)
{
    struct lane first = race->lanes[0];
    return median(first.times, race->rounds) / race_speed(race, label, first.label);
}

static void warn_if_noisy(const struct race *race)
{
    for (const struct lane *lane = race->lanes + 1; lane < race->lanes + race->count; lane++) {
        double ratios[ROUNDS_MAX];
        divide(ratios, lane[-1].times, lane->times, race->rounds);
        qsort(ratios, race->rounds, sizeof *ratios, ascending);
        size_t quarter = race->rounds / 4;
        if (ratios[race->rounds - 1 - quarter] > NOISY_SPREAD * ratios[quarter]) {
            warnx("rounds disagree widely, so distrust this row; is the machine busy? %s",
                  lane->command);
            return;
        }
    }
}

void race_run(struct race *race, const struct runner *runner)
{
    size_t heats = settings.quick ? 1 : runner->heats;
    for (size_t heat = 0; heat < heats; heat++) {
        each_lane(race, runner->start);
        for (size_t round = 0; round < runner->rounds; round++)
            run_fair_round(race, runner);
        each_lane(race, runner->stop);
    }
    warn_if_noisy(race);
}
