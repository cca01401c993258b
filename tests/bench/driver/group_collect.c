/* What the collect policy costs, and what it saves. */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "group.h"
#include "machine.h"
#include "text.h"

#define COLLECT " POOLSCOPE_POLICY=collect"
#define STATS " POOLSCOPE_STATS=1"
#define SAVE_STATS " 2>\"$SCRATCH/stats\""
#define CLIENT "\"$STOCK/leak-client.sh\" "

enum {
    LEAK_ROUNDS = 3,
    LEAK_HEATS = 3
};

static const struct tidy {
    const char *name, *hook, *command, *start_up;
} TIDY[] = {
    {"jq", JQ_HOOK, JQ " " JQ_INPUT, JQ " /dev/null"},
    {"php", PHP_HOOK, PHP RECORDS, PHP "/dev/null"},
    {"sqlite3", SQLITE_HOOK, SQLITE FILL, SQLITE "/dev/null"},
};

static const struct leaker {
    const char *name, *hook, *command, *client;
    double most_mib;
} LEAKERS[] = {
    {"jq", JQ_HOOK, "jq 'ltrimstr(\"a\") | select(. % 1000 == 0)' \"$BENCH/numbers.txt\"", NULL,
     25},
    {"tmux", "POOLSCOPE_EACH=event_loop", "tmux -D -f /dev/null -S \"$SOCKET\" </dev/null",
     CLIENT "tmux \"$SOCKET\"", 25},
    {"redis-server", "POOLSCOPE_AROUND=processCommand",
     "redis-server --port 0 --unixsocket \"$SOCKET\" --save '' --dir \"$SCRATCH\"",
     CLIENT "redis \"$SOCKET\"", 40},
};

/* A figure from the stats line that SAVE_STATS kept. */
static double saved_figure(const char *name)
{
    char *line = child_output("", "cat \"$SCRATCH/stats\"");
    const char *field = format(" %s=", name), *found = strstr(line, field);
    if (!found)
        errx(EXIT_FAILURE, "no %s in the stats line: %s", name, line);
    double figure = strtod(found + strlen(field), NULL);
    free(line);
    return figure;
}

static void run_collect(struct table *table, const char *const *workloads)
{
    for (const struct tidy *program = TIDY; program < TIDY + COUNT_OF(TIDY); program++) {
        if (!listed(workloads, program->name))
            continue;
        struct race race = {0};
        race_add(&race, "keep", format(PRELOAD_POOLSCOPE " %s", program->hook), program->command);
        add_poolscope(&race, format("%s" COLLECT, program->hook), program->command);
        for (size_t i = 0; i < race.count; i++) {
            race.lanes[i].start_up = program->start_up;
            race.lanes[i].twice = strcmp(program->name, "jq") == 0;
        }
        race_run(&race, &long_sharing_runner);
        show_race(table, program->name, &race);
        target_at_least(format("collect, %s with no leak: speed vs keep", program->name),
                        show_speed(table, &race, "keep"), 0.98);
    }
}

static void race_leaker(struct race *race, const struct leaker *leaker, size_t heats, size_t rounds)
{
    struct runner runner = leaker->client ? served_runner : sharing_runner;
    runner.heats = heats;
    runner.rounds = rounds;
    for (size_t i = 0; i < race->count; i++) {
        race->lanes[i].start_up = SHELL_ALONE;
        race->lanes[i].client = leaker->client;
    }
    race_run(race, &runner);
}

/* In a run of its own, since counting takes time too. */
static double percent_in_scans(const struct leaker *leaker)
{
    struct race race = {0};
    race_add(&race, POOLSCOPE, format(PRELOAD_POOLSCOPE " %s" COLLECT STATS, leaker->hook),
             format("%s" SAVE_STATS, leaker->command));
    race_leaker(&race, leaker, 1, 1);
    return 100 * saved_figure("scan_us") * 1e3 / race_time(&race, POOLSCOPE);
}

static void run_leaks(struct table *table, const char *const *workloads)
{
    for (const struct leaker *leaker = LEAKERS; leaker < LEAKERS + COUNT_OF(LEAKERS); leaker++) {
        if (!listed(workloads, leaker->name))
            continue;
        struct race race = {0};
        race_add(&race, PLAIN, "", leaker->command);
        add_poolscope(&race, format("%s" COLLECT, leaker->hook), leaker->command);
        race_leaker(&race, leaker, LEAK_HEATS, LEAK_ROUNDS);
        show_race(table, leaker->name, &race);
        const char *what = format("collect, leaking %s", leaker->name);
        target_at_least(format("%s: speed vs plain", what), show_speed(table, &race, PLAIN), 0.95);
        target_at_most(format("%s: MiB of peak RSS", what), peak_mib(&race, POOLSCOPE),
                       leaker->most_mib);
        double percent = percent_in_scans(leaker);
        table_cell(table, "scans", format("%.0f", saved_figure("scans")));
        table_cell(table, "time in scans", format("%.1f%%", percent));
        target_at_most(format("%s: per cent of the time in scans", what), percent, 5);
    }
}

static double longest_wait(const char *environment, const char *setting)
{
    unpin();
    char *output =
        child_output(environment, format("\"$BENCH/longest-wait\" %s" SAVE_STATS, setting));
    double milliseconds = strtod(output, NULL);
    free(output);
    return milliseconds;
}

/* The plain run shows what the machine itself adds. */
static void measure_wait(struct table *table, const char *setting, const char *what)
{
    table_row(table, setting);
    table_cell(table, PLAIN, format_time(longest_wait("", setting) * 1e6));
    double milliseconds = longest_wait(PRELOAD_POOLSCOPE COLLECT STATS, setting);
    double collected_mib = saved_figure("collected_bytes") / (1 << 20);
    table_cell(table, POOLSCOPE, format_time(milliseconds * 1e6));
    table_cell(table, "scans", format("%.0f", saved_figure("scans")));
    table_cell(table, "collected", format("%.0f MiB", collected_mib));
    target_at_most(format("collect, %s: ms of the longest request", what), milliseconds, 50);
    target_at_least(format("collect, %s: MiB collected, which shows that it scanned", what),
                    collected_mib, 1);
}

static void run_wait(struct table *table, const char *const *workloads)
{
    static const char *const settings[][2] = {{"gibibyte", "1 GiB live"},
                                              {"private", "1 GiB private"},
                                              {"shared", "1 GiB shared"},
                                              {"threads", "5,000 threads"}};
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        if (listed(workloads, settings[i][0]))
            measure_wait(table, settings[i][0], settings[i][1]);
}

const struct group collect_group = {"collect", "Programs that do not leak, under collect",
                                    (const char *const[]){"jq", "php", "sqlite3", NULL},
                                    run_collect};
const struct group leaks_group = {"leaks", "Programs that leak, under collect",
                                  (const char *const[]){"jq", "tmux", "redis-server", NULL},
                                  run_leaks};
const struct group wait_group = {
    "wait", "The longest request, under collect",
    (const char *const[]){"gibibyte", "private", "shared", "threads", NULL}, run_wait};
