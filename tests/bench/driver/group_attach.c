/* What attaching costs a process that was started without the library. */
#include <math.h>

#include "group.h"
#include "text.h"

#define ATTACH COMMAND "attach --policy collect $PID 2>&1"
#define DETACHED "detached"

static void run_attached(struct table *table, const char *const *workloads)
{
    double attached = INFINITY;
    double detached = INFINITY;
    for (; *workloads; workloads++) {
        struct race race = {0};
        const char *command = worker_command("--unscoped", *workloads);
        race_add(&race, PLAIN, "", command);
        race_add(&race, POOLSCOPE, "", command)->once_running = ATTACH;
        race_add(&race, DETACHED, "", command)->once_running =
            "sh -c '" ATTACH " && " COMMAND "detach $PID 2>&1'";
        race_run(&race, &worker_runner);
        show_race(table, *workloads, &race);
        attached = fmin(attached, show_speed(table, &race, PLAIN));
        double speed = race_speed(&race, DETACHED, PLAIN);
        table_cell(table, "detached vs plain", format_ratio(speed));
        detached = fmin(detached, speed);
    }
    target_at_least("attached with collect, worst handler: speed vs plain", attached, 0.97);
    target_at_least("after detach, worst handler: speed vs plain", detached, 0.97);
}

const struct group attached_group = {
    "attached", "Handlers in a process that is attached with collect, and then detached", HANDLERS,
    run_attached};
