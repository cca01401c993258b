/* What recording a profile costs, and how reading one scales. */
#include <err.h>
#include <math.h>
#include <stdlib.h>

#include "group.h"
#include "target.h"
#include "text.h"

#define RECORD "POOLSCOPE_PROFILE=\"$SCRATCH/$$.poolscope\""
#define REPORT "\"$BUILD/src/cli/poolscope\" report "

/* With --raw, heaptrack leaves symbols for later, as poolscope does. */
#define HEAPTRACK "heaptrack --raw -o \"$SCRATCH/heaptrack\" "

enum {
    FEW_STACKS = 10000,
    MANY_STACKS = 100000,
    REPORT_ROUNDS = 3 /* each takes seconds */
};

static struct lane *add_jq(struct race *race, const char *label, const char *environment,
                           const char *wrapper)
{
    struct lane *lane = race_add(race, label, environment, format("%s" JQ " " JQ_INPUT, wrapper));
    lane->start_up = format("%s" JQ " /dev/null", wrapper);
    lane->twice = true;
    return lane;
}

static double overhead(const struct race *race, const char *label)
{
    return race_speed(race, "plain", label) - 1;
}

static void run_stacks(struct table *table, const char *const *workloads)
{
    struct race race = {0};
    add_jq(&race, "plain", "", "");
    add_jq(&race, "heaptrack", "", HEAPTRACK)->chatty = true;
    add_jq(&race, "no scopes", PRELOAD_POOLSCOPE " " RECORD, "");
    add_jq(&race, "--each", PRELOAD_POOLSCOPE " " RECORD " " JQ_HOOK, "");
    race_run(&race, &sequence_runner);
    show_race(table, *workloads, &race);
    show_start_up(table, &race);
    table_row(table, "overhead");
    for (size_t i = 1; i < race.count; i++) {
        const char *label = race.lanes[i].label;
        table_cell(table, label, format("%.0f%%", 100 * overhead(&race, label)));
        if (!race.lanes[i].chatty)
            target_at_most(format("every stack, %s: overhead as a share of heaptrack's", label),
                           overhead(&race, label) / overhead(&race, "heaptrack"), 0.5);
    }
}

/* The time with a sampled profile, as a multiple of that without. `flags` are the worker's. */
static double sampled_cost(struct race *race, const char *flags, const char *workload)
{
    const char *command = worker_command(flags, workload);
    race_add(race, "no profile", PRELOAD_POOLSCOPE, command);
    add_poolscope(race, RECORD " POOLSCOPE_SAMPLE=512k", command);
    race_run(race, &worker_runner);
    return race_speed(race, "no profile", POOLSCOPE);
}

/* libunwind reads the tables for each return address once, which a new process is still doing. */
static void run_sampled(struct table *table, const char *const *workloads)
{
    struct geometric_mean mean = {0};
    for (; *workloads; workloads++) {
        struct race warm = {0}, new = {0};
        double cost = sampled_cost(&warm, "--warm 400", *workloads);
        show_race(table, *workloads, &warm);
        table_cell(table, "time vs no profile", format_ratio(cost));
        table_cell(table, "in a new process", format_ratio(sampled_cost(&new, "", *workloads)));
        mean_add(&mean, cost);
    }
    target_at_most(format("sampled, mean of %zu handlers: time vs no profile", mean.count),
                   mean_of(mean), 1.05);
}

/* Records a profile of `stacks` distinct stacks, and adds a lane that reports it. */
static const struct lane *add_report(struct race *race, int stacks, const char *report_format)
{
    const char *profile = format("\"$SCRATCH/%d.poolscope\"", stacks);
    free(child_output(format(PRELOAD_POOLSCOPE " POOLSCOPE_PROFILE=%s", profile),
                      format("\"$BENCH/many-stacks\" %d", stacks)));
    char *lines = child_output("", format(REPORT "%s --format folded | wc -l", profile));
    if (strtol(lines, NULL, 10) != stacks)
        errx(EXIT_FAILURE, "a profile of %d stacks has %s", stacks, lines);
    free(lines);
    return race_add(race, format("%d stacks", stacks), "",
                    format(REPORT "%s --format %s -o /dev/null", profile, report_format));
}

static void run_report(struct table *table, const char *const *workloads)
{
    struct runner runner = sequence_runner;
    runner.rounds = REPORT_ROUNDS;
    double worst_time = 0, worst_memory = 0;
    for (; *workloads; workloads++) {
        struct race race = {0};
        const struct lane *few = add_report(&race, FEW_STACKS, *workloads);
        const struct lane *many = add_report(&race, MANY_STACKS, *workloads);
        race_run(&race, &runner);
        show_race(table, *workloads, &race);
        double time = race_speed(&race, few->label, many->label);
        double memory = (double)many->peak_kib / (double)few->peak_kib;
        table_cell(table, "growth in time", format_ratio(time));
        table_cell(table, "growth in memory", format_ratio(memory));
        worst_time = fmax(worst_time, time);
        worst_memory = fmax(worst_memory, memory);
    }
    target_at_most("report, worst format: time for ten times the stacks", worst_time, 12);
    target_at_most("report, worst format: memory for ten times the stacks", worst_memory, 12);
}

const struct group report_group = {
    "report", "Reporting a profile",
    (const char *const[]){"text", "json", "pprof", "folded", "html", NULL}, run_report};
const struct group stacks_group = {"stacks", "Recording every stack",
                                   (const char *const[]){"jq", NULL}, run_stacks};
const struct group sampled_group = {"sampled", "Handlers with stacks sampled every 512 KiB",
                                    HANDLERS, run_sampled};
