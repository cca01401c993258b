/* Programs that know nothing of poolscope, under hooks. */
#include <string.h>

#include "group.h"
#include "target.h"
#include "text.h"

#define MIME_TYPES " /usr/share/mime/[!p]*/*.xml" /* a small file for each; not packages/ */

static const struct program {
    const char *name, *hook, *command, *start_up;
    bool twice;
} PROGRAMS[] = {
    {"jq", JQ_HOOK, JQ " " JQ_INPUT, JQ " /dev/null", true},
    {"xmllint", "POOLSCOPE_EACH=xmlReadFile", "xmllint --noout" MIME_TYPES MIME_TYPES,
     "xmllint --noout /usr/share/mime/text/plain.xml", false},
    {"sqlite3", SQLITE_HOOK, SQLITE "\"$BENCH/queries.sql\"", SQLITE "/dev/null", false},
};

static void run_stock(struct table *table, const char *const *workloads)
{
    struct against_glibc worst = {0};
    for (const struct program *program = PROGRAMS; program < PROGRAMS + COUNT_OF(PROGRAMS);
         program++) {
        if (!listed(workloads, program->name))
            continue;
        struct race race = {0};
        add_peers(&race, program->command);
        add_poolscope(&race, program->hook, program->command);
        for (size_t i = 0; i < race.count; i++) {
            race.lanes[i].start_up = program->start_up;
            race.lanes[i].twice = program->twice;
        }
        race_run(&race, &sharing_runner);
        show_race(table, program->name, &race);
        show_against_glibc(table, program->name, &race, &worst);
        target_at_least(format("%s: speed vs the fastest peer", program->name),
                        show_speed_against_peers(table, &race), 1);
        show_start_up(table, &race);
    }
    judge_against_glibc("stock under --each", &worst);
}

static void run_start(struct table *table, const char *const *workloads)
{
    static const char COMMAND[] = "xmllint --version 2>&1";
    struct runner runner = sequence_runner;
    runner.heats = 8;
    struct race race = {0};
    race_add(&race, PLAIN, "", COMMAND);
    race_add(&race, "no hook", PRELOAD_POOLSCOPE, COMMAND);
    add_poolscope(&race, "POOLSCOPE_EACH=xmlReadFile", COMMAND);
    for (size_t i = 0; i < race.count; i++)
        race.lanes[i].start_up = SHELL_ALONE;
    race_run(&race, &runner);
    show_race(table, *workloads, &race);
    double cost = race_speed(&race, PLAIN, POOLSCOPE);
    table_cell(table, "time vs plain", format_ratio(cost));
    goal_at_most("start-up under a hook by bare name: time vs plain", cost,
                 (struct goal){1.5, 1.25});
}

static void race_redis(struct table *table, const char *workload, const char *option,
                       const char *hook)
{
    static const char COMMAND[] = "redis-server --bind 127.0.0.1 --save '' --dir \"$SCRATCH\"";
    struct race race = {0};
    race_add(&race, PLAIN, "", COMMAND);
    for (size_t i = PEER_TCMALLOC; i < PEER_COUNT; i++)
        race_add(&race, PEERS[i].label, PEERS[i].environment, COMMAND);
    add_poolscope(&race, hook, COMMAND);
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

const struct group stock_group = {"stock", "Stock programs under --each",
                                  (const char *const[]){"jq", "xmllint", "sqlite3", NULL},
                                  run_stock};
const struct group redis_group = {"redis", "One command of redis-server, which links jemalloc",
                                  (const char *const[]){"single", "pipelined", NULL}, run_redis};
const struct group hook_group = {"hook", "1,000 calls of an empty function under --around",
                                 (const char *const[]){"call", NULL}, run_hook};
const struct group start_group = {"start", "Starting xmllint --version under a hook by bare name",
                                  (const char *const[]){"xmllint", NULL}, run_start};
