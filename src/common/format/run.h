/* What the library and the command must agree on about a run: its mark, and whether it goes on. */
#ifndef COMMON_FORMAT_RUN_H
#define COMMON_FORMAT_RUN_H

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/format/profile.h"
#include "common/sys/proc.h"
#include "common/text.h"

/*
 * A run's first process adds the run's number to POOLSCOPE_PROFILE in this format, so that its
 * descendants join the run. No file that a user names ends so.
 */
#define RUN_MARK "//%016" PRIx64

/* Takes the mark off the end of `setting`. False if it has none. */
static inline bool run_take_mark(struct slice *setting, uint64_t *run)
{
    size_t length = strlen("//0123456789abcdef");
    if (setting->length <= length)
        return false;
    struct slice mark = slice_after(*setting, setting->length - length);
    struct slice digits = slice_after(mark, strlen("//"));
    if (!slice_starts(mark, "//") || !slice_take_number(&digits, 16, run) || digits.length)
        return false;
    setting->length -= length;
    return true;
}

/* Lets a group read one of a run's files, which is otherwise private. */
static inline bool run_let_read(int fd, gid_t group)
{
    return fchown(fd, (uid_t)-1, group) == 0 && fchmod(fd, S_IRUSR | S_IWUSR | S_IRGRP) == 0;
}

/* Tells this process's PID namespace from others. 0 if unknown. */
static inline uint64_t run_pid_space(void)
{
    struct stat status;
    return stat(PROC_SELF "ns/pid", &status) == 0 ? status.st_ino : 0;
}

/* It may be another user's. One in another PID namespace is not seen. */
static inline bool process_exists(pid_t pid)
{
    return pid > 0 && (kill(pid, 0) == 0 || errno == EPERM);
}

/*
 * Whether any process of the run whose first file is `fd` is still there. Since version 2 they hold
 * a shared lock on it, which their mappings keep alive with no descriptor. A pid means nothing in
 * another container, so it serves only where there is no lock. If false, `fd` may hold the lock.
 */
static inline bool run_is_live(int fd, const struct profile_header *header)
{
    bool locked = flock(fd, LOCK_EX | LOCK_NB) == 0;
    if (!locked && errno == EWOULDBLOCK)
        return true;
    pid_t pid = (pid_t)header->pid;
    return (!locked || header->version == 1) && pid != getpid() && process_exists(pid);
}

#endif
