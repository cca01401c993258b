/* What recording a profile costs, and how reading one scales. */
#include <err.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "group.h"
#include "target.h"
#include "text.h"

#define RECORD "POOLSCOPE_PROFILE=\"$SCRATCH/$$.poolscope\""
#define SAMPLE RECORD " POOLSCOPE_SAMPLE=512k"
#define REPORT COMMAND "report "
#define NO_PROFILE "no profile"
#define FOUR_TIMES(text) text text text text

/* With --raw, heaptrack leaves symbols for later, as poolscope does. */
#define HEAPTRACK "heaptrack --raw -o \"$SCRATCH/heaptrack\" "

enum {
    FEW_STACKS = 10000,
    MANY_STACKS = 100000,
    SLOW_ROUNDS = 3, /* each takes seconds */
    SHORT_LIFE_MS = 500
};

#define LARGE_XML " /usr/share/mime/packages/freedesktop.org.xml"

/* jq frees each line's allocations at once. xmllint builds a large tree of them. */
static const struct stack_job {
    const char *name, *hook, *command, *start_up;
} STACK_JOBS[] = {{"jq", JQ_HOOK, JQ " " JQ_INPUT, JQ " /dev/null"},
                  {"xmllint", "POOLSCOPE_EACH=xmlReadFile", "xmllint --noout" FOUR_TIMES(LARGE_XML),
                   "xmllint --noout /usr/share/mime/text/plain.xml"}};

static struct lane *add_job(struct race *race, const struct stack_job *job, const char *label,
                            const char *environment, const char *wrapper)
{
    struct lane *lane = race_add(race, label, environment, format("%s%s", wrapper, job->command));
    lane->start_up = format("%s%s", wrapper, job->start_up);
    lane->twice = true;
    return lane;
}

static double overhead(const struct race *race, const char *label)
{
    return race_speed(race, PLAIN, label) - 1;
}

static void run_stack_job(struct table *table, const struct stack_job *job)
{
    const char *recording = PRELOAD_POOLSCOPE " " RECORD " POOLSCOPE_LEAKS=1";
    struct race race = {0};
    struct runner runner = sequence_runner;
    runner.rounds = 2 * SLOW_ROUNDS + 1;
    add_job(&race, job, PLAIN, "", "");
    add_job(&race, job, "heaptrack", "", HEAPTRACK)->chatty = true;
    add_job(&race, job, "no scopes", recording, "");
    add_job(&race, job, "--each", format("%s %s", recording, job->hook), "");
    race_run(&race, &runner);
    show_race(table, job->name, &race);
    show_start_up(table, &race);
    table_row(table, "overhead");
    for (size_t i = 1; i < race.count; i++) {
        const char *label = race.lanes[i].label;
        table_cell(table, label, format("%.0f%%", 100 * overhead(&race, label)));
        if (!race.lanes[i].chatty)
            target_at_most(format("every stack and leak scans, %s, %s: overhead as a share of "
                                  "heaptrack's",
                                  job->name, label),
                           overhead(&race, label) / overhead(&race, "heaptrack"), 0.5);
    }
}

static void run_stacks(struct table *table, const char *const *workloads)
{
    for (size_t i = 0; i < COUNT_OF(STACK_JOBS); i++)
        if (listed(workloads, STACK_JOBS[i].name))
            run_stack_job(table, &STACK_JOBS[i]);
}

/* A lane's time as a multiple of that with no profile. */
static double show_cost(struct table *table, const struct race *race, const char *label,
                        const char *heading)
{
    double cost = race_speed(race, NO_PROFILE, label);
    table_cell(table, heading, format_ratio(cost));
    return cost;
}

static void run_sampled(struct table *table, const char *const *workloads)
{
    struct geometric_mean sampled = {0}, paused = {0};
    for (; *workloads; workloads++) {
        struct race race = {0};
        const char *command = worker_command("--warm 400", *workloads);
        race_add(&race, NO_PROFILE, PRELOAD_POOLSCOPE, command);
        race_add(&race, "paused", PRELOAD_POOLSCOPE " " RECORD " POOLSCOPE_PAUSED=1", command);
        add_poolscope(&race, SAMPLE, command);
        race_run(&race, &worker_runner);
        show_race(table, *workloads, &race);
        mean_add(&paused, show_cost(table, &race, "paused", "paused: time vs no profile"));
        mean_add(&sampled, show_cost(table, &race, POOLSCOPE, "time vs no profile"));
    }
    target_at_most(format("paused, mean of %zu handlers: time vs no profile", paused.count),
                   mean_of(paused), 1.01);
    target_at_most(format("sampled, mean of %zu handlers: time vs no profile", sampled.count),
                   mean_of(sampled), 1.05);
}

/* How many of a workload's requests take SHORT_LIFE_MS. */
static long requests_in_a_short_life(const char *workload)
{
    char *output = child_output(PRELOAD_POOLSCOPE, format("%s 20", worker_command("", workload)));
    const char *last_line = strchr(output, '\n');
    double nanoseconds = last_line ? strtod(last_line, NULL) : 0;
    if (nanoseconds <= 0)
        errx(EXIT_FAILURE, "the worker gave no time: %s", output);
    free(output);
    return lround(SHORT_LIFE_MS * 1e6 / nanoseconds);
}

/* Whole processes, so that all counts: making the file, and reading unwind tables. */
static void run_labels(struct table *table, const char *const *workloads)
{
    struct geometric_mean mean = {0};
    for (; *workloads; workloads++) {
        struct race race = {0};
        /* The worker checks each result against its first, and prints only times. */
        const char *command = format("%s %ld >/dev/null", worker_command("--labels", *workloads),
                                     requests_in_a_short_life(*workloads));
        race_add(&race, NO_PROFILE, PRELOAD_POOLSCOPE, command);
        add_poolscope(&race, SAMPLE, command);
        for (size_t i = 0; i < race.count; i++)
            race.lanes[i].start_up = SHELL_ALONE;
        struct runner runner = long_sharing_runner;
        runner.rounds = SLOW_ROUNDS;
        race_run(&race, &runner);
        show_race(table, *workloads, &race);
        mean_add(&mean, show_cost(table, &race, POOLSCOPE, "time vs no profile"));
    }
    target_at_most(format("sampled with labels from the start, mean of %zu handlers: time vs no "
                          "profile",
                          mean.count),
                   mean_of(mean), 1.05);
}

static void run_scripts(struct table *table, const char *const *workloads)
{
    static const char *const PROGRAMS[][2] = {
        {"python", "env PYTHONMALLOC=malloc /usr/bin/python3 \"$STOCK/index.py\" <" RECORDS},
        {"php", PHP RECORDS},
        {"ruby", RUBY RECORDS}};
    static const char NATIVE[] = "native frames";
    struct geometric_mean mean = {0};
    for (size_t i = 0; i < COUNT_OF(PROGRAMS); i++) {
        const char *name = PROGRAMS[i][0], *command = PROGRAMS[i][1];
        if (!listed(workloads, name))
            continue;
        struct race race = {0};
        race_add(&race, NATIVE, PRELOAD_POOLSCOPE " " AUTO " " SAMPLE " POOLSCOPE_NATIVE_ONLY=1",
                 command);
        add_poolscope(&race, AUTO " " SAMPLE, command);
        for (size_t j = 0; j < race.count; j++)
            race.lanes[j].start_up = SHELL_ALONE;
        race_run(&race, &long_sharing_runner);
        show_race(table, name, &race);
        double cost = race_speed(&race, NATIVE, POOLSCOPE);
        table_cell(table, "time vs native frames", format_ratio(cost));
        mean_add(&mean, cost);
    }
    target_at_most(format("sampled with lines of script, mean of %zu interpreters: time vs native "
                          "frames alone",
                          mean.count),
                   mean_of(mean), 1.02);
}

static void run_suggest(struct table *table, const char *const *workloads)
{
    static const char *const PROGRAMS[][2] = {
        {"jq", "jq 'select(.alpha_3 == \"eng\") | .name'" FOUR_TIMES(" " JQ_INPUT " " JQ_INPUT)},
        {"sqlite3", "sqlite3 -init /dev/null :memory:" FOUR_TIMES(
                        " \".read '$BENCH/fill.sql'\" '.open :memory:'")}};
    struct runner runner = sequence_runner;
    runner.rounds = SLOW_ROUNDS;
    for (size_t i = 0; i < COUNT_OF(PROGRAMS); i++) {
        const char *name = PROGRAMS[i][0], *command = PROGRAMS[i][1];
        if (!listed(workloads, name))
            continue;
        struct race race = {0};
        race_add(&race, PLAIN, "", command);
        race_add(&race, "suggest", "", format(COMMAND "suggest -- %s", command))->chatty = true;
        race_run(&race, &runner);
        show_race(table, name, &race);
        double cost = race_speed(&race, PLAIN, "suggest");
        table_cell(table, "time vs plain", format_ratio(cost));
        target_at_most(format("suggest, %s: time vs plain", name), cost, 3);
    }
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
    runner.rounds = SLOW_ROUNDS;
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
const struct group stacks_group = {"stacks", "Recording every stack, with leak scans",
                                   (const char *const[]){"jq", "xmllint", NULL}, run_stacks};
const struct group sampled_group = {
    "sampled", "Handlers with recording paused, and with stacks sampled every 512 KiB", HANDLERS,
    run_sampled};
const struct group labels_group = {"labels",
                                   "Half a second from a process's start, sampled and with labels",
                                   HANDLERS, run_labels};
const struct group scripts_group = {"scripts", "Lines of script in sampled stacks, under --auto",
                                    (const char *const[]){"python", "php", "ruby", NULL},
                                    run_scripts};
const struct group suggest_group = {"suggest", "poolscope suggest, with its report",
                                    (const char *const[]){"jq", "sqlite3", NULL}, run_suggest};
