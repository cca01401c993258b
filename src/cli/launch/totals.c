#include "cli/launch/totals.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "cli/launch/child.h"
#include "cli/launch/environment.h"
#include "cli/launch/scratch.h"
#include "cli/support/console.h"
#include "common/format/run.h"

void totals_open(struct totals *totals)
{
    /* Inside another run that has such a file, that run's command speaks for this one's too. */
    const char *inherited = getenv(option_table[OPTION_STATS_FILE].variable);
    if (inherited && access(inherited, W_OK) == 0)
        return;
    totals->file = scratch_map(OPTION_STATS_FILE, sizeof *totals->file, &totals->path);
}

static void print_line(const struct stats_entry *entry)
{
    size_t counts[TOTALS];
    for (enum total total = 0; total < TOTALS; total++)
        counts[total] = entry->totals[total];
    console_say(TOTALS_LINE(counts, entry->pid));
}

static void tell_of_successor(const struct stats_entry *entry)
{
    console_say("there are no totals from %.*s: %s", STATS_NAME_MAX, entry->program,
                entry->state == STATS_STRIPPED
                    ? "it was started without LD_PRELOAD or the POOLSCOPE_ variables in its "
                      "environment"
                    : "the library did not start in it, as when a program is static or setuid");
}

/* Returns whether the process is still running, and may yet have something to tell. */
static bool tell_of(const struct stats_file *file, const struct stats_entry *entry, pid_t first)
{
    pid_t pid = entry->pid;
    bool ours = pid == first;
    if (entry->state == STATS_UNHEARD) {
        print_line(entry);
    } else if (entry->state != STATS_RUNNING) {
        tell_of_successor(entry);
    } else if (!ours && process_exists(pid)) {
        return entry->totals[TOTAL_SCOPES] > 0 || !file->any_scope;
    } else if (entry->totals[TOTAL_SCOPES] > 0 || (ours && !file->any_scope)) {
        console_say("process %d was killed or left without exit handlers, so these totals are as "
                    "of its last finished request",
                    pid);
        print_line(entry);
    }
    return false;
}

void totals_tell(struct totals *totals, pid_t first)
{
    const struct stats_file *file = totals->file;
    if (!file)
        return;
    size_t running = 0;
    for (const struct stats_entry *entry = file->entries; entry < file->entries + STATS_ENTRIES;
         entry++)
        running += entry->pid > 0 && tell_of(file, entry, first);
    if (running > 0)
        console_say("%zu %s still running, and can print totals only at exit, on a standard error "
                    "that is still this one",
                    running, running == 1 ? "process is" : "processes are");
    if (file->full)
        console_say("more than %d processes were running or had been killed, so some totals may "
                    "be missing",
                    STATS_ENTRIES);
    scratch_remove(totals->path);
}

/* In a session of its own and deaf to signals, since those for the program are not for it. */
static _Noreturn void await_program(struct totals *totals, pid_t program, int ended)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    child_keep_only(ended);
    while (poll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, -1) < 0 &&
           errno == EINTR)
        continue;
    totals_tell(totals, program);
    _exit(EXIT_SUCCESS);
}

/* It is an orphan, so that the program never finds it among its children. */
static bool start_waiter(struct totals *totals)
{
    pid_t program = getpid();
    int adopts = program == 1;
    if (!adopts)
        prctl(PR_GET_CHILD_SUBREAPER, &adopts, 0, 0, 0);
    int ended = adopts ? -1 : (int)syscall(SYS_pidfd_open, program, 0);
    if (ended < 0)
        return false;
    pid_t child = fork();
    if (child == 0) {
        pid_t orphan = setsid() < 0 ? -1 : fork();
        if (orphan == 0)
            await_program(totals, program, ended);
        _exit(orphan < 0);
    }
    close(ended);
    return child > 0 && child_await_helper(child);
}

void totals_tell_later(struct totals *totals)
{
    if (totals->file && !start_waiter(totals)) {
        environment_set(OPTION_STATS_FILE, NULL);
        scratch_remove(totals->path);
    }
}
