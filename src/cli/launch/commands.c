#include "cli/launch/commands.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/launch/environment.h"
#include "cli/launch/hooks/preflight.h"
#include "cli/launch/launch.h"
#include "cli/launch/run_files.h"
#include "cli/launch/scratch.h"
#include "cli/report/report.h"
#include "cli/suggest/advice.h"
#include "cli/support/collection.h"
#include "cli/support/quit.h"
#include "common/format/run.h"
#include "common/options/value.h"
#include "common/path.h"

static const struct command_usage run_usage = {
    .name = "run",
    .options = USER_OPTIONS,
    .about = "Runs COMMAND with the allocations of each request served from a pool. Give --auto,\n"
             "or name the function that marks a request, unless the program begins scopes itself.\n"
             "The policy is keep, which is safe for any correct program.\n",
    .examples = "  poolscope run --auto -- ./server\n"
                "  poolscope run --auto --policy collect -- ./server\n"
                "  poolscope run --each xmlReadFile --stats -- xmllint --noout *.xml\n"
                "  poolscope run --around processCommand -- redis-server --bind 127.0.0.1\n"
                "  poolscope run --each event_loop --policy collect -- tmux\n"
                "  poolscope run --around Server::handle --policy release --check -- ./server\n",
};

static const struct command_usage profile_usage = {
    .name = "profile",
    .options = USER_OPTIONS,
    .records = true,
    .subject = SUBJECT_EITHER,
    .about = "Runs COMMAND as `run` does, and records what each request allocates, where, and\n"
             "what outlives it. FILE defaults to the command's name plus .poolscope. Stop a\n"
             "server with Ctrl-C for the summary, or read FILE with `report` while it runs.\n"
             "With --pid it attaches, records until Ctrl-C, detaches, and prints the report.\n",
    .examples =
        "  poolscope profile --auto -- ./server\n"
        "  poolscope profile --pid 1234 --children --for 5m\n"
        "  poolscope profile --around handle_request -- ./server\n"
        "  poolscope profile --each recv --label http -- gunicorn app:app\n"
        "  poolscope profile --each epoll_wait --sample 512k -o redis.poolscope -- redis-server\n",
};

static const struct command_usage suggest_usage = {
    .name = "suggest",
    .options = OPTION_BIT(OPTION_PROFILE),
    .about = "Runs COMMAND, ranks the functions that could mark a request, and prints a command\n"
             "to paste, on standard error. Give the program typical work; stop a server with\n"
             "Ctrl-C. With -o it also records a profile, which takes longer.\n",
    .examples = "  poolscope suggest -- jq -c .name big.jsonl\n"
                "  poolscope suggest -- ./server\n",
};

/* The one launch of this process. */
static struct launch launch;

/* The profile that this command was asked for; "" if none, or if it is an enclosing run's. */
static const char *given_profile(void)
{
    const char *setting = launch.invocation.options.profile;
    struct slice marked = slice_of(setting);
    return run_take_mark(&marked, &(uint64_t){0}) ? "" : setting;
}

int run_main(int argc, char **argv)
{
    invocation_parse(&launch.invocation, &run_usage, argc, argv);
    launch_prepare(&launch);
    if (given_profile()[0])
        run_files_prepare(given_profile());
    if (launch.invocation.hook_count == 0 && !launch.invocation.options.automatic &&
        !launch.invocation.options.profile[0])
        preflight_without_hooks(&launch.invocation, &launch.target);
    if (!launch_must_wait(&launch))
        launch_exec(&launch);
    struct child_end end;
    int status = launch_and_wait(&launch, &end);
    child_exit_like(end, status);
}

struct recorded {
    struct child_end end;
    int status;
    bool written;
};

static struct recorded record(const char *path)
{
    struct recorded recorded;
    run_files_prepare(path);
    uint64_t earlier = run_files_run(path);
    recorded.status = launch_and_wait(&launch, &recorded.end);
    uint64_t run = run_files_run(path);
    recorded.written = run != 0 && run != earlier;
    if (recorded.written) {
        run_files_clear_stale(path);
    } else {
        console_say("no profile was recorded");
        recorded.status = STATUS_ERROR;
    }
    return recorded;
}

/* A sampled profile is meant to be cheap, and scans are not. */
static void default_to_leaks(void)
{
    const char *given = getenv(option_table[OPTION_LEAKS].variable);
    if ((!given || value_trim(given).length == 0) && launch.invocation.options.sample == 0) {
        environment_set(OPTION_LEAKS, "1");
        launch.invocation.options.leaks = true;
    }
}

int profile_main(int argc, char **argv, int (*attach)(const struct invocation *))
{
    invocation_parse(&launch.invocation, &profile_usage, argc, argv);
    default_to_leaks();
    if (launch.invocation.pid)
        return attach(&launch.invocation);
    launch_prepare(&launch);
    const char *given = given_profile();
    char *path = given[0] ? xstrdup(given)
                          : printed("%s.poolscope", path_base(launch.invocation.command[0]));
    struct recorded recorded = record(path);
    if (recorded.written && recorded.end.left_running)
        console_say("processes are still running, and go on adding to the profile");
    if (recorded.written && report_summary(path) != 0)
        recorded.status = STATUS_ERROR;
    free(path);
    child_exit_like(recorded.end, recorded.status);
}

int suggest_main(int argc, char **argv)
{
    invocation_parse(&launch.invocation, &suggest_usage, argc, argv);
    launch_prepare(&launch);
    if (given_profile()[0])
        run_files_prepare(given_profile());
    char *path;
    struct suggest_file *file = scratch_map(OPTION_SUGGEST, sizeof *file, &path);
    if (!file)
        QUIT("cannot make a temporary file: %s; set TMPDIR", strerror(errno));
    advice_prepare(file, launch.invocation.command);

    struct recorded recorded = {0};
    if (given_profile()[0])
        recorded = record(given_profile());
    else
        launch_and_wait(&launch, &recorded.end);
    scratch_remove(path);
    if (recorded.end.left_running)
        console_say("processes are still running; a server is better watched in the foreground");
    if (file->processes == 0) {
        console_say("there is nothing to suggest: the library could watch no process");
        recorded.status = STATUS_ERROR;
    } else if (!advice_give(file, launch.invocation.command) && recorded.status == STATUS_OK) {
        recorded.status = STATUS_UNMET;
    }
    child_exit_like(recorded.end, recorded.status);
}
