#include "profile/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "profile/format.h"
#include "sys/index.h"
#include "sys/say.h"
#include "sys/text.h"

#define VARIABLE "POOLSCOPE_PROFILE="
#define RUN_MARK "//" /* then the run in hexadecimal; no file that a user names ends so */

enum {
    RUN_DIGITS = 16,
    SUFFIX_ROOM = 32,
    SIBLINGS_FOR_PID = 1000
};

static char given[PATH_MAX - SUFFIX_ROOM];
static char path[PATH_MAX];
static uint64_t run;
static bool first;
static struct stat identity;

/* Not open(), which is a cancellation point, as malloc must not be. */
static int open_file(const char *name, int flags)
{
    return (int)syscall(SYS_openat, AT_FDCWD, name, flags | O_CLOEXEC | O_NOCTTY | O_NONBLOCK,
                        S_IRUSR | S_IWUSR);
}

static bool take_run_mark(struct slice *setting)
{
    size_t mark = strlen(RUN_MARK) + RUN_DIGITS;
    if (setting->length <= mark)
        return false;
    struct slice tail = slice_after(*setting, setting->length - mark);
    struct slice digits = slice_after(tail, strlen(RUN_MARK));
    if (!slice_starts(tail, RUN_MARK) || !slice_take_number(&digits, 16, &run) || digits.length)
        return false;
    setting->length -= mark;
    return true;
}

/* In place, because some programs read the array that main was given, and not `environ`. */
static void mark_variable(void)
{
    static char marked[sizeof VARIABLE + PATH_MAX];
    (void)snprintf(marked, sizeof marked, VARIABLE "%s" RUN_MARK "%016" PRIx64, given, run);
    for (char **entry = environ; *entry; entry++)
        if (strncmp(*entry, VARIABLE, strlen(VARIABLE)) == 0)
            *entry = marked;
}

static bool is_running(const struct profile_header *header)
{
    pid_t pid = (pid_t)header->pid;
    return !(header->flags & PROFILE_FINISHED) && pid > 0 && pid != getpid() &&
           (kill(pid, 0) == 0 || errno == EPERM);
}

/* Begins a run, or joins the one that is still writing the file. False if the name is taken. */
static bool claim_name(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    run = index_mix(index_mix((uint64_t)now.tv_sec, (uint64_t)now.tv_nsec), (uint64_t)getpid());
    first = true;

    struct stat status;
    if (lstat(given, &status) != 0)
        return true;
    struct profile_header header = {0};
    int fd = S_ISREG(status.st_mode) ? open_file(given, O_RDONLY) : -1;
    ssize_t length = fd < 0 ? -1 : read(fd, &header, sizeof header);
    if (fd >= 0)
        close(fd);
    if (length != 0 && memcmp(header.magic, PROFILE_MAGIC, sizeof header.magic) != 0)
        return false;
    if (length > 0 && is_running(&header)) {
        run = header.run;
        first = false;
    } else {
        /* Never truncated: a process that has it mapped would die of that. */
        unlink(given);
    }
    return true;
}

bool file_start(const char *setting)
{
    struct slice name = slice_of(setting);
    bool descendant = take_run_mark(&name);
    struct text absolute = text_in(given, sizeof given);
    if (setting[0] != '/') {
        if (syscall(SYS_getcwd, path, sizeof path) < 0) {
            say("cannot write the profile %s: %s", setting, say_error(errno));
            return false;
        }
        text_add(&absolute, path);
        text_add(&absolute, "/");
    }
    text_add_slice(&absolute, name);
    if (absolute.cut) {
        say("cannot write the profile: %s", say_error(ENAMETOOLONG));
        return false;
    }
    if (descendant)
        return true;
    if (!claim_name()) {
        say("cannot write the profile %s: it exists, and is not a profile", given);
        return false;
    }
    mark_variable();
    return true;
}

bool file_is_first(void)
{
    return first;
}

void file_after_fork(void)
{
    first = false;
}

uint64_t file_run(void)
{
    return run;
}

const char *file_path(void)
{
    return path;
}

int file_create(void)
{
    /* One pid may need several names: before and after exec, and when it is used again. */
    int fd = -1;
    errno = EEXIST;
    for (int attempt = first ? -1 : 0; fd < 0 && errno == EEXIST && attempt < SIBLINGS_FOR_PID;
         attempt++) {
        if (attempt < 0)
            (void)snprintf(path, sizeof path, "%s", given);
        else if (attempt == 0)
            (void)snprintf(path, sizeof path, "%s.%d", given, (int)getpid());
        else
            (void)snprintf(path, sizeof path, "%s.%d.%d", given, (int)getpid(), attempt);
        fd = open_file(path, O_RDWR | O_CREAT | O_EXCL);
    }
    if (fd >= 0)
        fstat(fd, &identity);
    return fd;
}

int file_reopen(void)
{
    struct stat now;
    int fd = open_file(path, O_RDWR | O_NOFOLLOW);
    if (fd < 0 ||
        (fstat(fd, &now) == 0 && now.st_dev == identity.st_dev && now.st_ino == identity.st_ino))
        return fd;
    syscall(SYS_close, fd);
    errno = ESTALE;
    return -1;
}
