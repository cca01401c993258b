/* Work that does not suit a pool: one long scope, and scopes whose allocations outlive them. */
#include <string.h>

#include "group.h"
#include "target.h"
#include "text.h"

#define RUBY "ruby --disable-gems \"$STOCK/index.rb\" <"
#define JQ_SLURP "jq -s -f \"$STOCK/group.jq\" <"
#define CPPCHECK "cppcheck --quiet --language=c "
#define M4(count) "m4 -I \"$STOCK\" -DCOUNT=" #count " table.m4"
#define AROUND "POOLSCOPE_AROUND="
#define EACH "POOLSCOPE_EACH="

enum shape {
    LONG,
    SURVIVORS,
    SHAPES
};

static const struct {
    const struct group *group;
    const char *what;
    struct goal goal;
} GOALS[SHAPES] = {[LONG] = {&long_group, "long scopes", {1.00, 1.05}},
                   [SURVIVORS] = {&survivors_group, "with survivors", {0.98, 1.03}}};

static const struct program {
    const char *name, *command, *start_up, *hooks[SHAPES];
} PROGRAMS[] = {
    {"ruby", RUBY RECORDS, RUBY "/dev/null", {AROUND "ruby_run_node", EACH "rb_lastline_set"}},
    {"php", PHP RECORDS, PHP "/dev/null", {AROUND "php_execute_script", PHP_HOOK}},
    {"jq", JQ_SLURP RECORDS, JQ_SLURP "/dev/null", {JQ_HOOK, EACH "jv_parser_next,jv_dump_string"}},
    {"cppcheck",
     CPPCHECK "\"$BENCH/functions.c\"",
     CPPCHECK "/dev/null",
     {AROUND "CppCheckExecutor::check", EACH "Token::addValue"}},
    {"m4", M4(1500), M4(0), {EACH "getopt_long", EACH "fopen"}},
    {"sqlite3", SQLITE FILL, SQLITE "/dev/null", {EACH "sqlite3_open_v2", SQLITE_HOOK}},
};

static const char *const NAMES[] = {"ruby", "php", "jq", "cppcheck", "m4", "sqlite3", NULL};

/* One race has the lanes of both shapes, so that the peers run once. */
static void race_program(const struct program *program, struct race races[SHAPES])
{
    struct race all = {0};
    size_t ends[SHAPES];
    add_peers(&all, program->command);
    for (size_t shape = 0; shape < SHAPES; shape++) {
        if (group_is_chosen(GOALS[shape].group))
            add_poolscope(&all, program->hooks[shape], program->command);
        ends[shape] = all.count;
    }
    for (size_t i = 0; i < all.count; i++) {
        all.lanes[i].start_up = program->start_up;
        all.lanes[i].twice = strcmp(program->name, "jq") == 0;
    }
    race_run(&all, &long_sharing_runner);
    for (size_t shape = 0, lane = PEER_COUNT; shape < SHAPES; shape++) {
        races[shape] = all;
        races[shape].count = PEER_COUNT;
        for (; lane < ends[shape]; lane++)
            races[shape].lanes[races[shape].count++] = all.lanes[lane];
    }
}

static void run_programs(struct table *table, const char *const *workloads, enum shape shape)
{
    static struct race races[COUNT_OF(PROGRAMS)][SHAPES];
    struct geometric_mean mean = {0};
    struct against_glibc worst = {0};
    for (size_t i = 0; i < COUNT_OF(PROGRAMS); i++) {
        if (!listed(workloads, PROGRAMS[i].name))
            continue;
        const struct race *race = &races[i][shape];
        if (race->rounds == 0)
            race_program(&PROGRAMS[i], races[i]);
        show_race(table, PROGRAMS[i].name, race);
        show_against_glibc(table, PROGRAMS[i].name, race, &worst);
        mean_add(&mean, show_speed_against_peers(table, race));
        show_start_up(table, race);
    }
    goal_at_least(format("%s, mean of %zu programs: speed vs each one's fastest peer",
                         GOALS[shape].what, mean.count),
                  mean_of(mean), GOALS[shape].goal);
    judge_against_glibc(GOALS[shape].what, &worst);
}

static void run_long(struct table *table, const char *const *workloads)
{
    run_programs(table, workloads, LONG);
}

static void run_survivors(struct table *table, const char *const *workloads)
{
    run_programs(table, workloads, SURVIVORS);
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

const struct group long_group = {"long", "Stock programs under one long scope", NAMES, run_long};
const struct group survivors_group = {
    "survivors", "Stock programs under short scopes with survivors", NAMES, run_survivors};
const struct group lasting_group = {
    "lasting", "Patterns whose allocations last, under keep",
    (const char *const[]){"replace", "tenth", "handoff", "relay", NULL}, run_lasting};
