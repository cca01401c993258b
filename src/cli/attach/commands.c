#include "cli/attach/commands.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/attach/family.h"
#include "cli/attach/remote.h"
#include "cli/launch/environment.h"
#include "cli/launch/run_files.h"
#include "cli/report/report.h"
#include "cli/supervise/supervisor.h"
#include "cli/support/quit.h"
#include "common/sys/clock.h"

static const struct command_usage attach_usage = {
    .name = "attach",
    .options = USER_OPTIONS,
    .subject = SUBJECT_PROCESS,
    .about = "Gives a running process the options of `run`, and returns. It implies --auto unless\n"
             "a function is named. With --policy collect, leaks stop growing from then on.\n"
             "The policy release is refused. Attaching again replaces the options.\n",
    .examples = "  poolscope attach --policy collect $(pidof redis-server)\n"
                "  poolscope attach --policy collect --children $(cat /run/apache2/apache2.pid)\n"
                "  poolscope attach -o app.poolscope --sample 512k 1234\n",
};

static const struct command_usage detach_usage = {
    .name = "detach",
    .subject = SUBJECT_PROCESS,
    .about = "Stops pooling, scanning and recording in a running process. What was handed out\n"
             "stays valid, and the library stays loaded to free it.\n",
    .examples = "  poolscope detach --children 1234\n",
};

static struct order_plan plan = {.order.version = PROJECT_VERSION};

static void begin_plan(const struct invocation *invocation)
{
    if (remote_has_ended(invocation->pid))
        QUIT("there is no process %d", invocation->pid);
    plan.order.number = clock_read(CLOCK_REALTIME);
    plan.library = environment_find_library();
}

static void write_settings(void)
{
    struct text settings = text_in(plan.order.settings, sizeof plan.order.settings - 1);
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        const char *value = getenv(option_table[id].variable);
        if (value && (USER_OPTIONS & OPTION_BIT(id) || id == OPTION_SUPERVISOR)) {
            text_add(&settings, option_table[id].variable);
            text_add(&settings, "=");
            text_add(&settings, value);
            text_add_slice(&settings, (struct slice){"", 1});
        }
    }
    if (settings.cut)
        QUIT("the options are too long");
}

/* The user has been told of each process that has not taken the order. */
static struct family_outcome start(const struct invocation *invocation, enum attach_action action,
                                   const char *profile)
{
    const struct options *options = &invocation->options;
    if (profile)
        run_files_prepare(profile);
    const char *address = supervisor_start(&(struct supervisor_plan){
        .profile = profile ? getenv(option_table[OPTION_PROFILE].variable) : NULL,
        .neighbour = invocation->pid});
    int error = errno;
    environment_set(OPTION_SUPERVISOR, address);
    write_settings();
    plan.order.action = action;
    plan.scans = options->policy == POOL_SCOPE_COLLECT || (profile && options->leaks);
    plan.records = profile || options_have_limit(options);
    struct family_outcome outcome = family_order(invocation->pid, invocation->children, &plan);
    if (outcome.first == ORDER_GONE)
        console_say("process %d has ended", invocation->pid);
    if (outcome.first != ORDER_OBEYED)
        return outcome;
    if (!address)
        console_say("no supervisor could be started (%s), so scans and profiles may fail",
                    strerror(error));
    if (profile)
        run_files_clear_stale(profile);
    if (!invocation->children && family_count_children(invocation->pid) > 0)
        console_say(
            "process %d has children, which are left as they are; --children takes them too",
            invocation->pid);
    return outcome;
}

/* For a sentence, to be freed. */
static char *name_processes(const struct invocation *invocation, struct family_outcome outcome)
{
    char *name = remote_status(invocation->pid, 0, "Name");
    size_t others = outcome.obeyed - (outcome.first == ORDER_OBEYED);
    char *text =
        others ? printed("%s (%d) and %zu more below it", name ? name : "", invocation->pid, others)
               : printed("%s (%d)", name ? name : "", invocation->pid);
    free(name);
    return text;
}

static int status_of(struct family_outcome outcome)
{
    return outcome.refused || outcome.first == ORDER_GONE ? STATUS_ERROR : STATUS_OK;
}

int attach_main(int argc, char **argv)
{
    static struct invocation invocation;
    invocation_parse(&invocation, &attach_usage, argc, argv);
    begin_plan(&invocation);
    const char *profile = invocation.options.profile[0] ? invocation.options.profile : NULL;
    struct family_outcome outcome = start(&invocation, ATTACH_START, profile);
    if (outcome.first == ORDER_OBEYED) {
        char *whom = name_processes(&invocation, outcome);
        if (invocation.options.policy == POOL_SCOPE_COLLECT)
            console_say("attached to %s. What leaked before stays; new leaks are freed", whom);
        else
            console_say("attached to %s. It is pooled; only --policy collect would end a leak",
                        whom);
        free(whom);
    }
    supervisor_flush();
    return status_of(outcome);
}

int detach_main(int argc, char **argv)
{
    static struct invocation invocation;
    invocation_parse(&invocation, &detach_usage, argc, argv);
    begin_plan(&invocation);
    plan.order.action = ATTACH_STOP;
    struct family_outcome outcome = family_order(invocation.pid, invocation.children, &plan);
    char *whom = name_processes(&invocation, outcome);
    if (outcome.obeyed)
        console_say("detached from %s", whom);
    else if (!outcome.refused)
        console_say("%s was not attached", whom);
    free(whom);
    return status_of(outcome);
}

/* ---- profile --pid ---- */

/* Returns when the command closes `lifeline`, the process ends, or the time is up. */
static void wait_for_end(const struct invocation *invocation, int process, int lifeline)
{
    struct pollfd ends[] = {{process, POLLIN, 0}, {lifeline, POLLIN, 0}};
    struct timespec span = clock_span(invocation->duration);
    (void)ppoll(ends, LENGTH(ends), invocation->duration ? &span : NULL, NULL);
}

enum {
    RECORDED = 4 /* added to the recording child's status */
};

/* A child does this, so that the process is detached even if the command is killed. */
static int record(const struct invocation *invocation, const char *path, int lifeline)
{
    setsid();
    int process = (int)KERNEL(pidfd_open, invocation->pid);
    struct family_outcome outcome = start(invocation, ATTACH_ADD, path);
    if (outcome.first != ORDER_OBEYED)
        return STATUS_ERROR;
    char *whom = name_processes(invocation, outcome);
    console_say("recording %s in %s; Ctrl-C ends that, and prints the report", whom, path);
    free(whom);
    wait_for_end(invocation, process, lifeline);

    supervisor_ask_last_scan();
    plan.order.action = ATTACH_RESTORE;
    /* Children that it has forked since have inherited the recording. */
    struct family_outcome ended = family_order(invocation->pid, true, &plan);
    supervisor_flush();
    return RECORDED + (ended.refused || outcome.refused ? STATUS_ERROR : STATUS_OK);
}

static char *default_path(pid_t pid)
{
    char *name = remote_status(pid, 0, "Name");
    for (char *c = name; c && *c; c++)
        if (!text_is_word(*c) && *c != '.' && (*c != '-' || c == name))
            *c = '_';
    char *path = printed("%s.poolscope", name ? name : "process");
    free(name);
    return path;
}

int attach_profile(const struct invocation *invocation)
{
    begin_plan(invocation);
    char *path = invocation->options.profile[0] ? xstrdup(invocation->options.profile)
                                                : default_path(invocation->pid);
    sigset_t ends, before;
    sigemptyset(&ends);
    for (const int *one = (const int[]){SIGINT, SIGTERM, SIGHUP, SIGCHLD, SIGPIPE, 0}; *one; one++)
        sigaddset(&ends, *one);
    (void)signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &ends, &before);
    int lifeline[2];
    pid_t child = pipe2(lifeline, O_CLOEXEC) == 0 ? fork() : -1;
    if (child < 0)
        QUIT("cannot start a process: %s", strerror(errno));
    if (child == 0) {
        close(lifeline[1]);
        exit(record(invocation, path, lifeline[0]));
    }
    (void)TEMP_FAILURE_RETRY(sigwaitinfo(&ends, NULL));
    close(lifeline[1]);
    int status = 0;
    waitpid(child, &status, 0);
    while (sigtimedwait(&ends, NULL, &(struct timespec){0}) > 0)
        continue;
    sigprocmask(SIG_SETMASK, &before, NULL);

    status = WIFEXITED(status) ? WEXITSTATUS(status) : STATUS_ERROR;
    if (status >= RECORDED) {
        char name[] = "report", end_of_flags[] = "--";
        optind = 0;
        int reported = report_main(3, (char *[]){name, end_of_flags, path, NULL});
        status = reported ? reported : status - RECORDED;
    }
    free(path);
    return status;
}
