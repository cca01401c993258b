#include "cli/supervise/folding.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/report/fold.h"
#include "cli/supervise/files.h"
#include "common/path.h"
#include "common/sys/kernel.h"

/* FILE.0 tells a name's earlier file from its next by the second in which each began. */
#define RIPENING (SECOND + SECOND / 10)
#define INTERVAL (SECOND / 4)
#define INTERVAL_AFTER_FAILURE (10 * SECOND)

enum {
    FILES_LEAST = 8, /* a run with fewer keeps a file for each process */
    BATCH_MAX = 1024
};

struct waiting_file {
    struct ended_file file; /* first, so that a list of these is one of those */
    uint64_t since;
};

static struct list waiting; /* the oldest first */
static size_t batch = BATCH_MAX;
static pid_t child;
static uint64_t due;

void folding_add(const struct member *member)
{
    if (strcmp(member->file_name, path_base(files_profile())) == 0)
        return;
    struct waiting_file added = {{fcntl(member->file, F_DUPFD_CLOEXEC, 0), NULL}, channel_clock()};
    if (added.file.fd < 0)
        return;
    added.file.name = xstrdup(member->file_name);
    list_add(&waiting, xmemdup(&added, sizeof added, sizeof added));
}

static void forget(void *item)
{
    struct ended_file *file = item;
    close(file->fd);
    free(file->name);
    free(file);
}

static bool is_still_waiting(const void *file, const void *given_up)
{
    return file != given_up && fold_has_name(files_folder(), file);
}

static void start(size_t ripe)
{
    pid_t supervisor = getpid();
    child = fork();
    if (child != 0) {
        child = child < 0 ? 0 : child;
        return;
    }
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_NAME, "poolscope-fold", 0, 0, 0);
    for (size_t i = 0; i < members.count; i++)
        munmap(((const struct member *)members.items[i])->mailbox, MAILBOX_BYTES);
    munmap(members_bell(), BELL_BYTES);
    struct fold fold = {files_folder(), path_base(files_profile()), files_run(), waiting,
                        ripe < batch ? ripe : batch};
    _exit(getppid() == supervisor ? (int)fold_files(&fold) : FOLD_FAILED);
}

void folding_tend(void)
{
    uint64_t now = channel_clock();
    size_t ripe = 0;
    while (ripe < waiting.count &&
           ((const struct waiting_file *)waiting.items[ripe])->since + RIPENING <= now)
        ripe++;
    if (!child && now >= due && ripe >= FILES_LEAST) {
        due = now + INTERVAL;
        start(ripe);
    }
}

/* If files are too much to merge, smaller batches find the one that is, and that is left alone. */
static bool take_result(int status)
{
    enum fold_result result = WIFEXITED(status) ? WEXITSTATUS(status) : FOLD_FAILED;
    child = 0;
    list_keep(&waiting, is_still_waiting,
              result == FOLD_TOO_MUCH && batch == 1 ? waiting.items[0] : NULL, forget);
    batch = result == FOLD_TOO_MUCH ? (batch + 3) / 4 : BATCH_MAX;
    due = channel_clock() + (result == FOLD_FAILED ? INTERVAL_AFTER_FAILURE : INTERVAL);
    return result == FOLD_DONE;
}

void folding_reap(pid_t ended, int status)
{
    if (child && ended == child)
        take_result(status);
}

static bool await_child(void)
{
    int status;
    return child && waitpid(child, &status, 0) == child && take_result(status);
}

void folding_finish(void)
{
    await_child();
    while (waiting.count >= FILES_LEAST) {
        start(waiting.count);
        if (!await_child())
            return;
    }
}
