/* Patterns and servers under --auto, with no scope of their own. */
#include <string.h>

#include "group.h"
#include "text.h"

static void run_patterns(struct table *table, const char *const *workloads)
{
    struct against_glibc worst = {.is_auto = true};
    for (; *workloads; workloads++) {
        struct race race = {0};
        struct runner runner = worker_runner;
        bool giant = strcmp(*workloads, "giants") == 0;
        runner.heats = giant ? 1 : runner.heats; /* each heat first fills 300 MiB */
        const char *command =
            worker_command(giant ? "--unscoped --warm 300" : "--unscoped --warm 50", *workloads);
        add_peers(&race, command);
        add_poolscope(&race, AUTO, command);
        race_run(&race, &runner);
        show_race(table, *workloads, &race);
        show_against_glibc(table, *workloads, &race, &worst);
        goal_at_least(format("--auto, %s: speed vs the fastest peer", *workloads),
                      show_speed_against_peers(table, &race), (struct goal){0.95, 1.05});
    }
    judge_against_glibc("--auto patterns", &worst);
}

static void run_servers(struct table *table, const char *const *workloads)
{
    struct against_glibc worst = {.is_auto = true};
    struct geometric_mean mean = {0};
    for (; *workloads; workloads++) {
        struct race race = {0};
        const char *command = format("\"$STOCK/server.sh\" %s", *workloads);
        add_peers(&race, command);
        add_poolscope(&race, AUTO, command);
        race_run(&race, &server_runner);
        show_race(table, *workloads, &race);
        show_against_glibc(table, *workloads, &race, &worst);
        mean_add(&mean, show_speed_against_peers(table, &race));
    }
    goal_at_least(
        format("--auto, mean of %zu servers: speed vs each one's fastest peer", mean.count),
        mean_of(mean), (struct goal){1.00, 1.05});
    judge_peak("--auto servers", &worst);
}

const struct group auto_patterns_group = {
    "auto-patterns", "Patterns under --auto",
    (const char *const[]){"small", "churn", "buffers", "replace", "tenth", "handoff", "relay",
                          "succession", "mixed", "giants", NULL},
    run_patterns};
const struct group servers_group = {"servers", "A burst of requests to a server under --auto",
                                    (const char *const[]){"apache", "gunicorn", "mariadb", NULL},
                                    run_servers};
