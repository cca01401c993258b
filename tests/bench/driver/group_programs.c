/* Stock programs: under --auto, and under hooks that give them scopes of three shapes. */
#include <math.h>
#include <string.h>

#include "group.h"
#include "target.h"
#include "text.h"

#define JQ_SLURP "jq -s -f \"$STOCK/group.jq\" <"
#define CPPCHECK "cppcheck --quiet --language=c "
#define M4(count) "m4 -I \"$STOCK\" -DCOUNT=" #count " table.m4"
#define MIME_TYPES " /usr/share/mime/[!p]*/*.xml" /* a small file for each; not packages/ */
#define AROUND "POOLSCOPE_AROUND="
#define EACH "POOLSCOPE_EACH="

enum shape {
    AUTOMATIC,
    REQUESTS,
    LONG,
    SURVIVORS,
    SHAPES
};

static const struct {
    const struct group *group;
    const char *what;
    struct goal goal;
} GOALS[SHAPES] = {[AUTOMATIC] = {&auto_group, "--auto", {1.03, 1.10}},
                   [REQUESTS] = {.group = &stock_group, .what = "stock under --each"},
                   [LONG] = {&long_group, "long scopes", {1.00, 1.05}},
                   [SURVIVORS] = {&survivors_group, "with survivors", {0.98, 1.03}}};

/* `name` is the one under --auto, and `short_name` the one in the other tables. */
static const struct program {
    const char *name, *short_name, *command, *start_up, *variables[SHAPES];
} PROGRAMS[] = {
    {"jq-lines", "jq", JQ " " JQ_INPUT, JQ " /dev/null", {AUTO, JQ_HOOK}},
    {"xmllint",
     "xmllint",
     "xmllint --noout" MIME_TYPES MIME_TYPES,
     "xmllint --noout /usr/share/mime/text/plain.xml",
     {AUTO, EACH "xmlReadFile"}},
    {"sqlite3-queries",
     "sqlite3",
     SQLITE "\"$BENCH/queries.sql\"",
     SQLITE "/dev/null",
     {AUTO, SQLITE_HOOK}},
    {"ruby",
     "ruby",
     RUBY RECORDS,
     RUBY "/dev/null",
     {AUTO, NULL, AROUND "ruby_run_node", EACH "rb_lastline_set"}},
    {"php",
     "php",
     PHP RECORDS,
     PHP "/dev/null",
     {AUTO, NULL, AROUND "php_execute_script", PHP_HOOK}},
    {"jq-slurp",
     "jq",
     JQ_SLURP RECORDS,
     JQ_SLURP "/dev/null",
     {AUTO, NULL, JQ_HOOK, EACH "jv_parser_next,jv_dump_string"}},
    {"cppcheck",
     "cppcheck",
     CPPCHECK "\"$BENCH/functions.c\"",
     CPPCHECK "/dev/null",
     {AUTO, NULL, AROUND "CppCheckExecutor::check", EACH "Token::addValue"}},
    {"m4", "m4", M4(1500), M4(0), {AUTO, NULL, EACH "getopt_long", EACH "fopen"}},
    {"sqlite3-fill",
     "sqlite3",
     SQLITE FILL,
     SQLITE "/dev/null",
     {AUTO, NULL, EACH "sqlite3_open_v2", SQLITE_HOOK}},
};

static const char *const NAMES[] = {"ruby", "php", "jq", "cppcheck", "m4", "sqlite3", NULL};

/* One race has the lanes of every shape, so that the peers run once. */
static void race_program(const struct program *program, struct race races[SHAPES])
{
    struct race all = {0};
    size_t ends[SHAPES];
    add_peers(&all, program->command);
    for (size_t shape = 0; shape < SHAPES; shape++) {
        if (program->variables[shape] && group_is_chosen(GOALS[shape].group))
            add_poolscope(&all, program->variables[shape], program->command);
        ends[shape] = all.count;
    }
    for (size_t i = 0; i < all.count; i++) {
        all.lanes[i].start_up = program->start_up;
        all.lanes[i].twice = strcmp(program->short_name, "jq") == 0;
    }
    race_run(&all, program->variables[REQUESTS] ? &sharing_runner : &long_sharing_runner);
    for (size_t shape = 0, lane = peer_count(); shape < SHAPES; shape++) {
        races[shape] = all;
        races[shape].count = peer_count();
        for (; lane < ends[shape]; lane++)
            races[shape].lanes[races[shape].count++] = all.lanes[lane];
    }
}

static void run_programs(struct table *table, const char *const *workloads, enum shape shape)
{
    static struct race races[COUNT_OF(PROGRAMS)][SHAPES];
    struct geometric_mean mean = {0};
    struct against_glibc worst = {.is_auto = shape == AUTOMATIC};
    const char *what = GOALS[shape].what, *slowest = NULL;
    double least = INFINITY;
    for (size_t i = 0; i < COUNT_OF(PROGRAMS); i++) {
        const char *name = shape == AUTOMATIC ? PROGRAMS[i].name : PROGRAMS[i].short_name;
        if (!PROGRAMS[i].variables[shape] || !listed(workloads, name))
            continue;
        const struct race *race = &races[i][shape];
        if (race->rounds == 0)
            race_program(&PROGRAMS[i], races[i]);
        show_race(table, name, race);
        show_against_glibc(table, name, race, &worst);
        double speed = show_speed_against_peers(table, race);
        show_start_up(table, race);
        mean_add(&mean, speed);
        slowest = speed < least ? name : slowest;
        least = fmin(least, speed);
        if (shape == REQUESTS)
            target_at_least(format("%s: speed vs the fastest peer", name), speed, 1);
    }
    if (shape != REQUESTS)
        goal_at_least(
            format("%s, mean of %zu programs: speed vs each one's fastest peer", what, mean.count),
            mean_of(mean), GOALS[shape].goal);
    if (shape == AUTOMATIC)
        goal_at_least(format("%s, worst (%s): speed vs its fastest peer", what, slowest), least,
                      (struct goal){0.97, 1.00});
    judge_against_glibc(what, &worst);
}

static void run_auto(struct table *table, const char *const *workloads)
{
    run_programs(table, workloads, AUTOMATIC);
}

static void run_stock(struct table *table, const char *const *workloads)
{
    run_programs(table, workloads, REQUESTS);
}

static void run_long(struct table *table, const char *const *workloads)
{
    run_programs(table, workloads, LONG);
}

static void run_survivors(struct table *table, const char *const *workloads)
{
    run_programs(table, workloads, SURVIVORS);
}

const struct group auto_group = {"auto", "Stock programs under --auto",
                                 (const char *const[]){"jq-lines", "xmllint", "sqlite3-queries",
                                                       "ruby", "php", "jq-slurp", "cppcheck", "m4",
                                                       "sqlite3-fill", NULL},
                                 run_auto};
const struct group stock_group = {"stock", "Stock programs under --each",
                                  (const char *const[]){"jq", "xmllint", "sqlite3", NULL},
                                  run_stock};
const struct group long_group = {"long", "Stock programs under one long scope", NAMES, run_long};
const struct group survivors_group = {
    "survivors", "Stock programs under short scopes with survivors", NAMES, run_survivors};
