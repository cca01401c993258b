/* A group is one table of results and its targets. environment.h explains the commands' $NAMES. */
#ifndef BENCH_GROUP_H
#define BENCH_GROUP_H

#include "race.h"
#include "table.h"
#include "target.h"

#define POOLSCOPE "poolscope"
#define OTHER "other build"
#define GLIBC "glibc"
#define PLAIN "plain"
#define AUTO "POOLSCOPE_AUTO=1"
#define PRELOAD_POOLSCOPE "LD_PRELOAD=\"$POOLSCOPE\""
#define COMMAND "\"$BUILD/src/cli/poolscope\" "

/*
 * On some processors half of jq's runs are a quarter slower, under any allocator, by the luck of
 * where its libraries land. Its lanes therefore run twice.
 */
#define JQ "jq -c .name"
#define JQ_INPUT "\"$BENCH/languages.jsonl\""
#define JQ_HOOK "POOLSCOPE_EACH=jq_util_input_next_input"

#define SQLITE "sqlite3 -init /dev/null :memory: <"
#define SQLITE_HOOK "POOLSCOPE_EACH=sqlite3_prepare_v2"
#define FILL "\"$BENCH/fill.sql\""

#define RUBY "ruby --disable-gems \"$STOCK/index.rb\" <"
#define PHP "env USE_ZEND_ALLOC=0 php -n \"$STOCK/index.php\" <"
#define PHP_HOOK "POOLSCOPE_EACH=_php_stream_get_line"
#define RECORDS "\"$BENCH/records.jsonl\""

/* As a lane's start-up, it leaves the program's own in the time. */
#define SHELL_ALONE ""

enum {
    WORKLOADS_MAX = 12
};

enum {
    PEER_GLIBC,
    PEER_JEMALLOC,
    PEER_TCMALLOC,
    PEER_MIMALLOC,
    PEER_COUNT
};

/* Lists of workloads end with NULL. `run` is given those that were asked for. */
struct group {
    const char *name, *title;
    const char *const *workloads;
    void (*run)(struct table *table, const char *const *workloads);
};

extern const struct group fresh_group, aged_group, outside_group, patterns_group, explicit_group,
    threads_group, syscalls_group, stock_group, redis_group, hook_group, stacks_group,
    sampled_group, report_group, long_group, survivors_group, lasting_group, start_group,
    collect_group, leaks_group, wait_group, labels_group, scripts_group, suggest_group, auto_group,
    auto_patterns_group, servers_group, attached_group;

/* Whether the command line asks for it. */
bool group_is_chosen(const struct group *group);

extern const char *const HANDLERS[];

/* The general allocators. */
extern const struct peer {
    const char *label, *environment;
} PEERS[PEER_COUNT + 1];

/* PEER_COUNT, and one more where there is a second mimalloc. */
size_t peer_count(void);

const char *worker_command(const char *options, const char *workload);

void add_peers(struct race *race, const char *command);

/* Adds poolscope with these variables, and the other build if there is one. */
void add_poolscope(struct race *race, const char *variables, const char *command);

/* The peer against which poolscope does worst. */
const char *fastest_peer(const struct race *race);

/* Starts a row with each lane's time and peak memory. */
void show_race(struct table *table, const char *name, const struct race *race);

/* Adds a row with each lane's mean start-up time. */
void show_start_up(struct table *table, const struct race *race);

/* Adds poolscope's speed against another lane, or against the fastest peer, and returns it. */
double show_speed(struct table *table, const struct race *race, const char *other);
double show_speed_against_peers(struct table *table, const struct race *race);

/* A group's worst speed and peak RSS against glibc. Starts as zero, but for `is_auto`. */
struct against_glibc {
    bool is_auto; /* the goals are those of --auto */
    const char *slowest, *largest;
    double speed, excess; /* the excess is in MiB */
    struct goal allowed;
};

/* Adds poolscope's speed against glibc, and notes it and the peak RSS for the judgement. */
void show_against_glibc(struct table *table, const char *name, const struct race *race,
                        struct against_glibc *worst);
void judge_against_glibc(const char *what, const struct against_glibc *worst);
void judge_peak(const char *what, const struct against_glibc *worst);

double peak_mib(const struct race *race, const char *label);

/* Starts as zero. */
struct geometric_mean {
    double logarithms;
    size_t count;
};

void mean_add(struct geometric_mean *mean, double ratio);
double mean_of(struct geometric_mean mean);

#endif
