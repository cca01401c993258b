/* Programs that know nothing of poolscope, under hooks. */
#include <string.h>

#include "group.h"
#include "target.h"
#include "text.h"

static void run_start(struct table *table, const char *const *workloads)
{
    static const char HOOKED_COMMAND[] = "xmllint --version 2>&1";
    struct runner runner = sequence_runner;
    runner.heats = 8;
    struct race race = {0};
    race_add(&race, PLAIN, "", HOOKED_COMMAND);
    race_add(&race, "no hook", PRELOAD_POOLSCOPE, HOOKED_COMMAND);
    race_add(&race, "--auto", PRELOAD_POOLSCOPE " " AUTO, HOOKED_COMMAND);
    add_poolscope(&race, "POOLSCOPE_EACH=xmlReadFile", HOOKED_COMMAND);
    for (size_t i = 0; i < race.count; i++)
        race.lanes[i].start_up = SHELL_ALONE;
    race_run(&race, &runner);
    show_race(table, *workloads, &race);
    double cost = race_speed(&race, PLAIN, POOLSCOPE);
    table_cell(table, "time vs plain", format_ratio(cost));
    goal_at_most("start-up under a hook by bare name: time vs plain", cost,
                 (struct goal){1.5, 1.25});
    cost = race_speed(&race, PLAIN, "--auto");
    table_cell(table, "--auto: time vs plain", format_ratio(cost));
    goal_at_most("start-up under --auto: time vs plain", cost, (struct goal){1.25, 1.15});
}

static void race_redis(struct table *table, const char *workload, const char *option,
                       const char *hook)
{
    static const char HOOKED_COMMAND[] =
        "redis-server --bind 127.0.0.1 --save '' --dir \"$SCRATCH\"";
    struct race race = {0};
    race_add(&race, PLAIN, "", HOOKED_COMMAND);
    for (size_t i = PEER_TCMALLOC; i < PEER_COUNT; i++)
        race_add(&race, PEERS[i].label, PEERS[i].environment, HOOKED_COMMAND);
    add_poolscope(&race, hook, HOOKED_COMMAND);
    race_run(&race, strcmp(workload, "pipelined") == 0 ? &redis_pipeline_runner : &redis_runner);
    const char *name = format("%s, %s", workload, option);
    show_race(table, name, &race);
    target_at_least(format("redis, %s: speed vs plain", name), show_speed(table, &race, PLAIN),
                    0.98);
}

static void run_redis(struct table *table, const char *const *workloads)
{
    for (; *workloads; workloads++) {
        race_redis(table, *workloads, "--around", "POOLSCOPE_AROUND=processCommand");
        race_redis(table, *workloads, "--each", "POOLSCOPE_EACH=epoll_wait");
    }
}

static void run_hook(struct table *table, const char *const *workloads)
{
    struct race race = {0};
    const char *command = worker_command("", *workloads);
    race_add(&race, PLAIN, "", command);
    add_poolscope(&race, "POOLSCOPE_AROUND=bench_empty", command);
    race_run(&race, &worker_runner);
    show_race(table, *workloads, &race);
    double cost = race_speed(&race, PLAIN, POOLSCOPE);
    table_cell(table, "in plain calls", format_ratio(cost));
    target_at_most("an --around call, in plain calls", cost, 40);
}

const struct group redis_group = {"redis", "One command of redis-server, which links jemalloc",
                                  (const char *const[]){"single", "pipelined", NULL}, run_redis};
const struct group hook_group = {"hook", "1,000 calls of an empty function under --around",
                                 (const char *const[]){"call", NULL}, run_hook};
const struct group start_group = {
    "start", "Starting xmllint --version under --auto, and under a hook by bare name",
    (const char *const[]){"xmllint", NULL}, run_start};
