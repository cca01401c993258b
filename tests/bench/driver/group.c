#include "group.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "settings.h"
#include "text.h"

const char *const HANDLERS[] = {"jansson", "libxml2", "nlohmann", "cmark", "sqlite", NULL};

const struct peer PEERS[PEER_COUNT + 1] = {
    [PEER_GLIBC] = {GLIBC, ""},
    [PEER_JEMALLOC] = {"jemalloc", "LD_PRELOAD=libjemalloc.so.2"},
    [PEER_TCMALLOC] = {"tcmalloc", "LD_PRELOAD=libtcmalloc_minimal.so.4"},
    [PEER_MIMALLOC] = {"mimalloc", "LD_PRELOAD=$MIMALLOC"},
    {"mimalloc 3", "LD_PRELOAD=\"$MIMALLOC3:$BENCH/libmimalloc-front.so\""}};

size_t peer_count(void)
{
    return PEER_COUNT + (getenv("MIMALLOC3") != NULL);
}

const char *worker_command(const char *options, const char *workload)
{
    return format("\"$BENCH/worker\" %s %s", options, workload);
}

void add_peers(struct race *race, const char *command)
{
    for (size_t i = 0; i < peer_count(); i++)
        race_add(race, PEERS[i].label, PEERS[i].environment, command);
}

void add_poolscope(struct race *race, const char *variables, const char *command)
{
    if (settings.against)
        race_add(race, OTHER, format("LD_PRELOAD=\"$OTHER\" %s", variables), command);
    race_add(race, POOLSCOPE, format(PRELOAD_POOLSCOPE " %s", variables), command);
}

const char *fastest_peer(const struct race *race)
{
    const char *fastest = PEERS[0].label;
    for (size_t i = 1; i < peer_count(); i++)
        if (race_speed(race, POOLSCOPE, PEERS[i].label) < race_speed(race, POOLSCOPE, fastest))
            fastest = PEERS[i].label;
    return fastest;
}

void show_race(struct table *table, const char *name, const struct race *race)
{
    bool has_other = false;
    table_row(table, name);
    for (const struct lane *lane = race->lanes; lane < race->lanes + race->count; lane++) {
        table_cell(table, lane->label,
                   format("%s, %s", format_time(race_time(race, lane->label)),
                          format_memory(lane->peak_kib)));
        has_other |= strcmp(lane->label, OTHER) == 0;
    }
    if (has_other)
        show_speed(table, race, OTHER);
}

void show_start_up(struct table *table, const struct race *race)
{
    table_row(table, "+ start-up");
    for (const struct lane *lane = race->lanes; lane < race->lanes + race->count; lane++)
        table_cell(table, lane->label, format_time(lane->start_up_total / (double)race->rounds));
}

double show_speed(struct table *table, const struct race *race, const char *other)
{
    double speed = race_speed(race, POOLSCOPE, other);
    table_cell(table, format("vs %s", other), format_ratio(speed));
    return speed;
}

double show_speed_against_peers(struct table *table, const struct race *race)
{
    double speed = race_speed(race, POOLSCOPE, fastest_peer(race));
    table_cell(table, "vs fastest peer", format_ratio(speed));
    return speed;
}

/* Peak RSS may exceed glibc's by a share of it, plus some MiB. */
static double allowance(double glibc_mib, double share, double mib)
{
    return glibc_mib * share + mib;
}

void show_against_glibc(struct table *table, const char *name, const struct race *race,
                        struct against_glibc *worst)
{
    double speed = show_speed(table, race, GLIBC);
    if (!worst->slowest || speed < worst->speed) {
        worst->slowest = name;
        worst->speed = speed;
    }
    double glibc = peak_mib(race, GLIBC), excess = peak_mib(race, POOLSCOPE) - glibc;
    struct goal allowed = {allowance(glibc, 0.15, 4), allowance(glibc, 0.05, 2)};
    if (worst->is_auto) {
        allowed.aim = 0;
        for (size_t i = 1; i < peer_count(); i++)
            allowed.aim = fmin(allowed.aim, peak_mib(race, PEERS[i].label) - glibc);
    }
    if (!worst->largest || excess / allowed.floor > worst->excess / worst->allowed.floor) {
        worst->largest = name;
        worst->excess = excess;
        worst->allowed = allowed;
    }
}

void judge_against_glibc(const char *what, const struct against_glibc *worst)
{
    goal_at_least(format("%s, worst (%s): speed vs glibc", what, worst->slowest), worst->speed,
                  (struct goal){worst->is_auto ? 1.00 : 0.99, 1.05});
    judge_peak(what, worst);
}

void judge_peak(const char *what, const struct against_glibc *worst)
{
    goal_at_most(format("%s, worst (%s): MiB of peak RSS over glibc's", what, worst->largest),
                 worst->excess, worst->allowed);
}

double peak_mib(const struct race *race, const char *label)
{
    return (double)race_lane(race, label)->peak_kib / 1024;
}

void mean_add(struct geometric_mean *mean, double ratio)
{
    mean->logarithms += log(ratio);
    mean->count++;
}

double mean_of(struct geometric_mean mean)
{
    return exp(mean.logarithms / (double)mean.count);
}
