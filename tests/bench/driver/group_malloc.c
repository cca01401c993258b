/* malloc under poolscope, beside the general allocators and plain bump. */
#include <math.h>
#include <string.h>

#include "group.h"
#include "target.h"
#include "text.h"

#define BUMP "bump"

static void race_allocators(struct race *race, const char *command, const struct runner *runner)
{
    *race = (struct race){0};
    add_peers(race, command);
    race_add(race, BUMP, "LD_PRELOAD=\"$BENCH/libbump.so\"", command);
    add_poolscope(race, "", command);
    race_run(race, runner);
}

static double mean_speed(const struct race *races, size_t count, const char *label,
                         const char *other)
{
    struct geometric_mean mean = {0};
    for (size_t i = 0; i < count; i++)
        mean_add(&mean, race_speed(&races[i], label, other));
    return mean_of(mean);
}

/* Each allocator's mean speed, and poolscope's against the one peer that does best overall. */
static void show_means(struct table *table, const struct race *races, size_t count)
{
    table_row(table, "mean speed");
    for (size_t i = 0; i < races->count; i++) {
        const char *label = races->lanes[i].label;
        table_cell(table, label, format_ratio(mean_speed(races, count, label, GLIBC)));
    }
    double against_best = INFINITY;
    for (size_t i = 0; i < peer_count(); i++)
        against_best = fmin(against_best, mean_speed(races, count, POOLSCOPE, PEERS[i].label));
    table_cell(table, "vs best single", format_ratio(against_best));
}

static void run_handlers(struct table *table, const char *const *workloads, const char *heap,
                         const char *options, const struct runner *runner)
{
    static struct race races[WORKLOADS_MAX];
    struct geometric_mean peers = {0}, bump = {0};
    double worst = INFINITY;
    size_t count = 0;
    for (; workloads[count]; count++) {
        struct race *race = &races[count];
        race_allocators(race, worker_command(options, workloads[count]), runner);
        show_race(table, workloads[count], race);
        mean_add(&bump, show_speed(table, race, BUMP));
        double speed = show_speed_against_peers(table, race);
        mean_add(&peers, speed);
        worst = fmin(worst, speed);
    }
    show_means(table, races, count);
    table_cell(table, "vs " BUMP, format_ratio(mean_of(bump)));
    table_cell(table, "vs fastest peer", format_ratio(mean_of(peers)));

    const char *what = format("%s heap, mean of %zu handlers", heap, count);
    target_at_least(format("%s: speed vs each one's fastest peer", what), mean_of(peers), 1.02);
    target_at_least(format("%s: speed vs bump", what), mean_of(bump), 0.97);
    target_at_least(format("%s heap, worst handler: speed vs its fastest peer", heap), worst, 0.97);
}

static void run_fresh(struct table *table, const char *const *workloads)
{
    run_handlers(table, workloads, "fresh", "", &worker_runner);
}

static void run_aged(struct table *table, const char *const *workloads)
{
    /* Ageing a heap is slow, so there are fewer heats, and longer ones. */
    struct runner runner = worker_runner;
    runner.heats = 2;
    runner.rounds *= 2;
    run_handlers(table, workloads, "aged", "--aged", &runner);
}

static void run_patterns(struct table *table, const char *const *workloads)
{
    for (; *workloads; workloads++) {
        struct race race;
        race_allocators(&race, worker_command("", *workloads), &worker_runner);
        show_race(table, *workloads, &race);
        bool small = strcmp(*workloads, "small") == 0;
        double against_bump = show_speed(table, &race, BUMP);
        target_at_least(format("%s: speed vs the fastest peer", *workloads),
                        show_speed_against_peers(table, &race), small ? 1.10 : 1.00);
        if (small)
            target_at_least("small: speed vs bump", against_bump, 0.90);
    }
}

static void run_outside(struct table *table, const char *const *workloads)
{
    double worst = INFINITY;
    for (; *workloads; workloads++) {
        struct race race = {0};
        const char *command = worker_command("--unscoped", *workloads);
        race_add(&race, GLIBC, "", command);
        add_poolscope(&race, "", command);
        race_run(&race, &worker_runner);
        show_race(table, *workloads, &race);
        worst = fmin(worst, show_speed(table, &race, GLIBC));
    }
    target_at_least("outside scopes, worst handler: speed vs glibc", worst, 0.96);
}

static void run_lasting(struct table *table, const char *const *workloads)
{
    struct against_glibc worst = {0};
    for (; *workloads; workloads++) {
        struct race race = {0};
        const char *command = worker_command("--warm 50", *workloads);
        add_peers(&race, command);
        add_poolscope(&race, "POOLSCOPE_POLICY=keep", command);
        race_run(&race, &worker_runner);
        show_race(table, *workloads, &race);
        show_against_glibc(table, *workloads, &race, &worst);
        goal_at_least(format("%s: speed vs the fastest peer", *workloads),
                      show_speed_against_peers(table, &race), (struct goal){0.95, 1.05});
    }
    judge_against_glibc("lasting patterns", &worst);
}

const struct group lasting_group = {
    "lasting", "Patterns whose allocations last, under keep",
    (const char *const[]){"replace", "tenth", "handoff", "relay", NULL}, run_lasting};
const struct group fresh_group = {"fresh", "Handlers on a fresh heap", HANDLERS, run_fresh};
const struct group aged_group = {"aged", "Handlers on an aged heap", HANDLERS, run_aged};
const struct group outside_group = {"outside", "Handlers outside any scope", HANDLERS, run_outside};
const struct group patterns_group = {"patterns", "Patterns of malloc and free",
                                     (const char *const[]){"small", "churn", "buffers", NULL},
                                     run_patterns};
