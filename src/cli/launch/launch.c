#include "cli/launch/launch.h"

#include <stdlib.h>
#include <unistd.h>

#include "cli/launch/environment.h"
#include "cli/launch/hooks/preflight.h"
#include "cli/launch/scratch.h"
#include "cli/supervise/supervisor.h"
#include "cli/support/collection.h"
#include "cli/support/quit.h"
#include "common/format/run.h"
#include "common/path.h"

void launch_prepare(struct launch *launch)
{
    struct target *target = &launch->target;
    target_find(target, launch->invocation.command[0]);
    if (target->obstacle)
        console_say("nothing is intercepted: %s %s", path_base(target->program), target->obstacle);
    else if (HAVE_HOOKS && !target->has_own_malloc) /* or else the library explains */
        launch->hooks_unchecked = !preflight_before(&launch->invocation, target);
    /* Despite other obstacles, the program's children can still take the library. */
    if (!target->rejects_preload)
        environment_preload();
}

bool launch_must_wait(const struct launch *launch)
{
    return launch->hooks_unchecked || (launch->invocation.options.stats && launch->target.is_go);
}

static _Noreturn void start(void *data)
{
    struct launch *launch = data;
    char *pid = printed("%d", getpid());
    environment_set(OPTION_STRICT, pid);
    free(pid);
    target_exec(&launch->target, launch->invocation.command);
}

static void open_totals(struct launch *launch)
{
    if (launch->invocation.options.stats && !launch->target.rejects_preload)
        totals_open(&launch->totals);
}

/* A run within a run shares its supervisor, unless it has a profile of its own. */
static void start_supervisor(const struct launch *launch)
{
    const struct options *options = &launch->invocation.options;
    const char *setting = getenv(option_table[OPTION_PROFILE].variable);
    struct slice profile = slice_of(setting ? setting : "");
    bool records = profile.length && !run_take_mark(&profile, &(uint64_t){0});
    bool needed =
        options->policy == POOL_SCOPE_COLLECT || options->check || options_have_limit(options);
    if (launch->target.rejects_preload ||
        !(records || (needed && !getenv(option_table[OPTION_SUPERVISOR].variable))))
        return;
    /* Without one, the library says what that costs, if it comes to matter. */
    environment_set(OPTION_SUPERVISOR, supervisor_start(&(struct supervisor_plan){
                                           .profile = records ? setting : NULL}));
}

void launch_exec(struct launch *launch)
{
    start_supervisor(launch);
    open_totals(launch);
    totals_tell_later(&launch->totals);
    start(launch);
}

int launch_and_wait(struct launch *launch, struct child_end *end)
{
    /* Without the file, the library gives its own warnings. */
    char *status_path = launch->hooks_unchecked ? scratch_create(OPTION_STATUS, 0) : NULL;
    open_totals(launch);
    start_supervisor(launch);
    *end = child_run(start, launch);
    supervisor_flush();
    totals_tell(&launch->totals, end->pid);
    struct outcomes outcomes = {0};
    if (!status_path || !status_file_finish(status_path, &outcomes))
        return 0; /* nothing is known, as when temporary files were cleared during a long run */
    bool all_hooked = preflight_after(&launch->invocation, &outcomes, *end);
    outcomes_free(&outcomes);
    return all_hooked ? 0 : STATUS_ERROR;
}
