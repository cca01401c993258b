#include "suggest/quiesce.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <stdlib.h>
#include <string.h>
#include <sys/single_threaded.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "common/text.h"

enum {
    NAP_NS = 100000,
    NAPS_MAX = 100,
    WAIT_NS = 500000000, /* in case the patching thread needs what the waiting one holds */
    LISTING_BYTES = 1024,
    STAT_BYTES = 64 /* as far as the state */
};

_Atomic uint32_t quiesce_wanted;

/* The file begins "TID (NAME) STATE". A thread that is stopped may be anywhere too. */
static bool is_running(long tasks, const char *thread_id)
{
    char line[STAT_BYTES];
    struct text path = text_in(line, sizeof line);
    text_add(&path, thread_id);
    text_add(&path, "/stat");
    long fd = syscall(SYS_openat, tasks, path.start, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return errno != ENOENT && errno != ESRCH;
    long size = syscall(SYS_read, fd, line, sizeof line);
    syscall(SYS_close, fd);
    const char *name_end = size > 2 ? memrchr(line, ')', (size_t)size - 2) : NULL;
    return name_end && !strchr("SZX", name_end[2]);
}

static bool others_are_running(void)
{
    long tasks = syscall(SYS_openat, AT_FDCWD, "/proc/self/task", O_RDONLY | O_CLOEXEC);
    if (tasks < 0)
        return true;
    _Alignas(struct dirent64) char listing[LISTING_BYTES];
    size_t running = 0;
    for (long size;
         running <= 1 && (size = syscall(SYS_getdents64, tasks, listing, sizeof listing)) > 0;) {
        for (long at = 0; at < size; at += ((struct dirent64 *)(listing + at))->d_reclen) {
            const char *name = listing + at + offsetof(struct dirent64, d_name);
            running += name[0] != '.' && is_running(tasks, name);
        }
    }
    syscall(SYS_close, tasks);
    return running > 1;
}

bool quiesce_begin(void)
{
    static bool calm; /* the caller's lock guards it */
    if (__libc_single_threaded)
        return true;
    if (atomic_exchange(&quiesce_wanted, 1))
        return calm;
    for (int naps = 0; !(calm = !others_are_running()) && naps < NAPS_MAX; naps++)
        syscall(SYS_nanosleep, &(struct timespec){0, NAP_NS}, NULL);
    return calm;
}

void quiesce_end(void)
{
    if (atomic_exchange(&quiesce_wanted, 0))
        syscall(SYS_futex, &quiesce_wanted, FUTEX_WAKE_PRIVATE, INT_MAX);
}

void quiesce_wait(void *unused)
{
    (void)unused;
    int saved = errno;
    syscall(SYS_futex, &quiesce_wanted, FUTEX_WAIT_PRIVATE, 1, &(struct timespec){0, WAIT_NS});
    errno = saved;
}
