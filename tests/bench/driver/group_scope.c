/* What scopes themselves cost: explicit allocation, a second thread, system calls. */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "group.h"
#include "machine.h"
#include "target.h"
#include "text.h"

enum {
    THREAD_RETRIES = 800,
    TRACED_REQUESTS = 100
};

static const double FAIR_GAIN_MIN = 1.85, FAIR_GAIN_MAX = 2.1;

static void run_explicit(struct table *table, const char *const *workloads)
{
    for (; *workloads; workloads++) {
        struct race race = {0};
        race_add(&race, "APR", "", format("\"$BENCH/pool-worker\" apr-%s", *workloads));
        add_poolscope(&race, "", format("\"$BENCH/pool-worker\" %s", *workloads));
        race_run(&race, &worker_runner);
        show_race(table, *workloads, &race);
        target_at_least(format("%s: speed vs APR", *workloads), show_speed(table, &race, "APR"), 1);
    }
}

/*
 * A virtual machine's two cores are at times halves of one, and at times the first is the slower,
 * which flatters a second thread. mimalloc, whose threads share nothing, shows when. poolscope's
 * own result has no say.
 */
static bool had_two_cores(const struct race *race, size_t round)
{
    double gain = race_lane(race, "mimalloc, one")->times[round] /
                  race_lane(race, "mimalloc, two")->times[round];
    return gain >= FAIR_GAIN_MIN && gain <= FAIR_GAIN_MAX;
}

static void race_threads(struct race *race, const char *workload)
{
    const char *one = worker_command("", workload), *two = worker_command("--threads 2", workload);
    *race = (struct race){.was_fair = had_two_cores, .retries = THREAD_RETRIES};
    race_add(race, "mimalloc, one", PEERS[PEER_MIMALLOC].environment, one);
    race_add(race, "mimalloc, two", PEERS[PEER_MIMALLOC].environment, two);
    race_add(race, "poolscope, one", PRELOAD_POOLSCOPE, one);
    race_add(race, "poolscope, two", PRELOAD_POOLSCOPE, two);
    race_run(race, &worker_runner);
    if (race->retries == 0)
        warnx("%s: the machine seldom gave two whole and equal cores", workload);
}

static void run_threads(struct table *table, const char *const *workloads)
{
    if (core_count() < 2) {
        warnx("threads: skipped, with only one core");
        return;
    }
    for (; *workloads; workloads++) {
        struct race race;
        race_threads(&race, *workloads);
        show_race(table, *workloads, &race);
        double gain = race_speed(&race, "poolscope, two", "poolscope, one");
        table_cell(table, "mimalloc's gain",
                   format_ratio(race_speed(&race, "mimalloc, two", "mimalloc, one")));
        table_cell(table, "poolscope's gain", format_ratio(gain));
        target_at_least(format("%s: speed of two threads vs one", *workloads), gain, 1.8);
    }
}

/* The worker prints one line before its requests and one after: count the calls between them. */
static size_t count_system_calls(const char *preload, const char *workload)
{
    static const char PRINT[] = "\nwrite(1, ";
    const char *command = format("strace -o /dev/fd/3 %s %s %d 3>&1 >/dev/null",
                                 *preload ? format("-E %s", preload) : "",
                                 worker_command("", workload), TRACED_REQUESTS);
    char *trace = child_output("", command);
    const char *before = strstr(trace, PRINT), *after = before ? strstr(before + 1, PRINT) : NULL;
    if (!after)
        errx(EXIT_FAILURE, "the worker's output is not in the trace: %s", command);
    size_t calls = 0;
    for (const char *c = before + 1; c < after; c++)
        calls += *c == '\n';
    free(trace);
    return calls;
}

static void run_syscalls(struct table *table, const char *const *workloads)
{
    size_t total = 0;
    for (; *workloads; workloads++) {
        table_row(table, *workloads);
        for (const struct peer *peer = PEERS; peer < PEERS + PEER_COUNT; peer++)
            table_cell(table, peer->label,
                       format("%zu", count_system_calls(peer->environment, *workloads)));
        size_t calls = count_system_calls(PRELOAD_POOLSCOPE, *workloads);
        table_cell(table, POOLSCOPE, format("%zu", calls));
        total += calls;
    }
    target_at_most("system calls in warm requests", (double)total, 0);
}

const struct group explicit_group = {"explicit", "Create, allocate explicitly, end",
                                     (const char *const[]){"alloc-200", "alloc-1", NULL},
                                     run_explicit};
const struct group threads_group = {"threads", "One thread and two",
                                    (const char *const[]){"jansson", "small", NULL}, run_threads};
const struct group syscalls_group = {"syscalls", "System calls in 100 warm requests",
                                     (const char *const[]){"jansson", "libxml2", "nlohmann",
                                                           "cmark", "sqlite", "small", "churn",
                                                           "buffers", NULL},
                                     run_syscalls};
