#include "scan/child.h"

#include <fcntl.h>
#include <linux/close_range.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "common/sys/kernel.h"
#include "common/sys/proc.h"
#include "scan/seccomp.h"
#include "supervised/supervised.h"

static void (*child_body)(void);
static bool shares_files;

/* After unshare(CLONE_NEWPID) our child would be the namespace's init, and take it along. */
static bool stays_in_namespace(void)
{
    struct stat own = {0};
    struct stat theirs = {0};
    if (KERNEL(newfstatat, AT_FDCWD, PROC_OWN "ns/pid", &own) != 0)
        return true;
    if (KERNEL(newfstatat, AT_FDCWD, PROC_OWN "ns/pid_for_children", &theirs) == 0)
        return own.st_ino == theirs.st_ino;
    return KERNEL(newfstatat, AT_FDCWD, PROC_OWN "ns/pid_for_children", &theirs,
                  AT_SYMLINK_NOFOLLOW) != 0;
}

static void drop_files(void)
{
    if (shares_files) {
        if (KERNEL(close_range, 0, ~0U, CLOSE_RANGE_UNSHARE) != 0)
            KERNEL(exit, 1);
        return;
    }
    struct status status;
    KERNEL(close, 0);
    proc_status(PROC_OWN "status", &status);
    for (uint64_t fd = 1; fd < status.descriptors; fd++)
        KERNEL(close, fd);
}

static int run(void *unused)
{
    (void)unused;
    drop_files();
    child_body();
    return (int)KERNEL(exit, 0);
}

/* Leaving a shared table copies only its first 64 descriptors, and closes those at once. */
static int flags_for(void (*body)(void))
{
    child_body = body;
    shares_files = seccomp_has_allowed(CALLS_CLOSE_RANGE) && KERNEL(close_range, ~0U, ~0U) == 0;
    return CLONE_UNTRACED | (shares_files ? CLONE_FILES : 0);
}

long child_copy(void (*body)(void))
{
    if (!stays_in_namespace())
        return 0;
    long child = KERNEL(clone, flags_for(body));
    if (child == 0)
        run(NULL);
    return child < 0 ? 0 : child;
}

long child_beside(void (*body)(void), void *top)
{
    long child = stays_in_namespace() ? clone(run, top, flags_for(body) | CLONE_VM, NULL) : 0;
    return child < 0 ? 0 : child;
}

void child_be_expendable(void)
{
    static const char most[] = "1000";
    long fd = KERNEL(openat, AT_FDCWD, PROC_SELF "oom_score_adj", O_WRONLY);
    if (fd < 0 || KERNEL(write, fd, most, sizeof most - 1) < 0)
        supervised_be_expendable();
}

void child_forgo_core(void)
{
    KERNEL(prctl, PR_SET_DUMPABLE, 0);
}
