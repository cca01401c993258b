#include "cli/launch.h"

#include <libiberty/libiberty.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/environment.h"
#include "cli/quit.h"
#include "cli/verdict.h"
#include "common/path.h"

void launch_prepare(struct launch *launch, const struct usage *usage, int argc, char **argv)
{
    struct target *target = &launch->target;
    request_parse(&launch->request, usage, argc, argv);
    target_find(target, launch->request.command[0]);
    if (target->obstacle)
        console_say("nothing is intercepted: %s %s", path_base(target->program), target->obstacle);
    else if (!target->has_own_malloc)
        launch->hooks_in_doubt = !verdict_before(&launch->request, target);
    /* Despite other obstacles, the program's children can still take the library. */
    if (!target->rejects_preload)
        environment_preload();
}

void launch_exec(struct launch *launch)
{
    char *pid = xasprintf("%d", getpid());
    environment_set(OPTION_STRICT, pid);
    free(pid);
    target_exec(&launch->target, launch->request.command);
}

static void start(void *launch)
{
    launch_exec(launch);
}

int launch_and_wait(struct launch *launch, bool keep_output, struct child_end *end)
{
    /* With no such file the library gives its own warnings. */
    char *status_path = launch->hooks_in_doubt ? environment_temporary(false) : NULL;
    environment_set(OPTION_STATUS, status_path);
    *end = child_run(start, launch, keep_output);
    if (!status_path)
        return 0;
    bool all_hooked = verdict_after(&launch->request, status_path, end->left_running);
    unlink(status_path);
    free(status_path);
    return all_hooked ? 0 : STATUS_ERROR;
}
