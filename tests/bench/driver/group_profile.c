/* What recording a profile costs, and how reading one scales. */
#include <stdlib.h>

#include "group.h"
#include "target.h"
#include "text.h"

#define RECORD "POOLSCOPE_PROFILE=\"$SCRATCH/$$.poolscope\""

/* With --raw, heaptrack leaves symbols for later, as poolscope does. */
#define HEAPTRACK "heaptrack --raw -o \"$SCRATCH/heaptrack\" "

static struct lane *add_jq(struct race *race, const char *label, const char *environment,
                           const char *wrapper)
{
    struct lane *lane = race_add(race, label, environment, format("%s" JQ " " JQ_INPUT, wrapper));
    lane->start_up = format("%s" JQ " /dev/null", wrapper);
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
    table_row(table, "overhead");
    for (size_t i = 1; i < race.count; i++) {
        const char *label = race.lanes[i].label;
        table_cell(table, label, format("%.0f%%", 100 * overhead(&race, label)));
        if (!race.lanes[i].chatty)
            target_at_most(format("every stack, %s: overhead as a share of heaptrack's", label),
                           overhead(&race, label) / overhead(&race, "heaptrack"), 0.5);
    }
}

static void run_sampled(struct table *table, const char *const *workloads)
{
    struct geometric_mean mean = {0};
    for (; *workloads; workloads++) {
        struct race race = {0};
        const char *command = worker_command("", *workloads);
        race_add(&race, "no profile", PRELOAD_POOLSCOPE, command);
        add_poolscope(&race, RECORD " POOLSCOPE_SAMPLE=512k", command);
        race_run(&race, &worker_runner);
        show_race(table, *workloads, &race);
        double cost = race_speed(&race, "no profile", POOLSCOPE);
        table_cell(table, "time vs no profile", format_ratio(cost));
        mean_add(&mean, cost);
    }
    target_at_most(format("sampled, mean of %zu handlers: time vs no profile", mean.count),
                   mean_of(mean), 1.05);
}

const struct group stacks_group = {"stacks", "Recording every stack, less start-up",
                                   (const char *const[]){"jq", NULL}, run_stacks};
const struct group sampled_group = {"sampled", "Handlers with stacks sampled every 512 KiB",
                                    HANDLERS, run_sampled};
