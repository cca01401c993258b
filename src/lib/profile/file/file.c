#include "profile/file/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/format/run.h"
#include "common/path.h"
#include "common/sys/clock.h"
#include "common/text.h"
#include "supervised/supervised.h"
#include "sys/index.h"
#include "sys/question.h"
#include "sys/say.h"

#define VARIABLE "POOLSCOPE_PROFILE="

enum {
    SUFFIX_ROOM = 32,
    SIBLINGS_FOR_PID = 1000,
    CLAIM_ATTEMPTS = 200,
    CLAIM_PAUSE = 5000 /* microseconds */
};

static char given[PATH_MAX - SUFFIX_ROOM];
static char path[PATH_MAX], folder[PATH_MAX];
static uint64_t run;
static bool first;
static gid_t readers;
static bool is_supervised; /* the supervisor makes the files of this profile */
static int claimed = -1;   /* the first's new file, until file_create hands it over */
static struct stat identity, folder_identity;

/* Not open(), which is a cancellation point, as malloc must not be. */
static int open_file(const char *name, int flags)
{
    return (int)with_errno(KERNEL(openat, AT_FDCWD, name, flags | O_CLOEXEC | O_NOCTTY | O_NONBLOCK,
                                  S_IRUSR | S_IWUSR));
}

/*
 * In place, because some programs read the array that main was given, and not `environ`. But never
 * as its last entry: a server that sets its title takes the end of that for the end of its room.
 */
static void mark_variable(void)
{
    static char marked[sizeof VARIABLE + PATH_MAX];
    (void)snprintf(marked, sizeof marked, VARIABLE "%s" RUN_MARK, given, run);
    for (char **entry = environ; *entry; entry++) {
        if (strncmp(*entry, VARIABLE, strlen(VARIABLE)) != 0)
            continue;
        if (entry[1]) {
            *entry = marked;
        } else if (entry > environ) {
            *entry = entry[-1];
            entry[-1] = marked;
        }
    }
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool still_has_name(int fd)
{
    struct stat opened, named;
    return fstat(fd, &opened) == 0 && lstat(given, &named) == 0 && same_file(&opened, &named);
}

enum file_claim {
    CLAIM_SETTLED,
    CLAIM_AGAIN,
    CLAIM_REFUSED
};

/* Joins the run that is writing the file, or else clears the file away. */
static enum file_claim inspect_file(int fd)
{
    struct profile_header header = {0};
    ssize_t length = read(fd, &header, sizeof header);
    bool is_profile = memcmp(header.magic, PROFILE_MAGIC, sizeof header.magic) == 0;
    if (!(header.flags & PROFILE_FINISHED) && run_is_live(fd, &header)) {
        run = header.run;
        if (is_profile)
            return CLAIM_SETTLED;
        usleep(CLAIM_PAUSE); /* another process is just making it */
        return CLAIM_AGAIN;
    }
    if (length != 0 && !is_profile)
        return CLAIM_REFUSED;
    /* Never truncated: a process that has it mapped would die of that. */
    if (still_has_name(fd))
        unlink(given);
    return CLAIM_AGAIN;
}

static enum file_claim try_to_claim(void)
{
    run = index_mix(index_mix(moment_now(), (uintptr_t)&run), (uint64_t)getpid());
    claimed = open_file(given, O_RDWR | O_CREAT | O_EXCL);
    first = claimed >= 0 || errno != EEXIST;
    if (first && claimed < 0)
        return CLAIM_SETTLED; /* file_create fails again, and that is said */
    if (first) {
        flock(claimed, LOCK_SH);
        if (still_has_name(claimed))
            return CLAIM_SETTLED;
        close(claimed);
        return CLAIM_AGAIN;
    }
    struct stat status;
    if (lstat(given, &status) != 0)
        return CLAIM_AGAIN;
    int fd = S_ISREG(status.st_mode) ? open_file(given, O_RDWR) : -1;
    if (fd < 0) {
        errno = S_ISREG(status.st_mode) ? errno : EEXIST;
        return errno == ENOENT ? CLAIM_AGAIN : CLAIM_REFUSED;
    }
    enum file_claim result = inspect_file(fd);
    int error = result == CLAIM_REFUSED ? EEXIST : errno;
    close(fd);
    errno = error;
    return result;
}

/* Begins a run, or joins the one that is still writing the file. False, and said, if it cannot. */
static bool claim_name(void)
{
    enum file_claim result = CLAIM_AGAIN;
    for (int attempt = 0; result == CLAIM_AGAIN && attempt < CLAIM_ATTEMPTS; attempt++)
        result = try_to_claim();
    if (result != CLAIM_SETTLED)
        say("cannot write the profile %s: %s", given,
            errno == EEXIST        ? "it exists, and is not a profile"
            : errno == EWOULDBLOCK ? "another process has locked it"
                                   : say_error(errno));
    return result == CLAIM_SETTLED;
}

bool file_start(const char *setting, gid_t group)
{
    readers = group;
    first = false;
    claimed = -1;
    memset(folder, 0, sizeof folder);
    folder_identity = (struct stat){0};
    struct slice name = slice_of(setting);
    bool descendant = run_take_mark(&name, &run);
    struct text absolute = text_in(given, sizeof given);
    if (setting[0] != '/') {
        if (with_errno(KERNEL(getcwd, path, sizeof path)) < 0) {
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
    memcpy(folder, given, (size_t)(path_base(given) - given));
    stat(folder, &folder_identity);
    is_supervised = supervised_run(given, &run, &first);
    if (descendant)
        return true;
    if (!is_supervised && !claim_name())
        return false;
    /* Under the command, other threads may be reading the environment. */
    if (!question_possible)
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

/* After chroot or a mount the same path may lead to another folder, where no report will look. */
static int folder_error(void)
{
    struct stat now;
    if (stat(folder, &now) != 0)
        return errno == ENOENT && folder_identity.st_ino ? ESTALE : errno;
    return !folder_identity.st_ino || same_file(&now, &folder_identity) ? 0 : ESTALE;
}

int file_folder_trouble(void)
{
    int error = folder_error();
    return error || access(folder, W_OK | X_OK) == 0 ? error : errno;
}

const char *file_explain(int error)
{
    return error == ESTALE ? "its path no longer leads to it, as after chroot, a move or a deletion"
                           : say_error(error);
}

const char *file_cure(int error)
{
    bool is_confinement = (error == EACCES || error == ESTALE);
    return is_confinement && !supervised_was_meant()
               ? "; if the server changes its user or root, start it with the poolscope command"
               : "";
}

/* Not snprintf, which needs much of what may be a small stack. */
static void add_suffix(struct text *name, unsigned number)
{
    text_add(name, ".");
    text_add_number(name, number);
}

/* One pid may need several names: before and after exec, and when it is used again. */
static void name_own(unsigned attempt)
{
    struct text name = text_in(path, sizeof path);
    text_add(&name, given);
    if (!first)
        add_suffix(&name, (unsigned)getpid());
    if (attempt > 0)
        add_suffix(&name, attempt);
}

static int create_own(unsigned attempt)
{
    name_own(attempt);
    if (first && claimed >= 0)
        return claimed;
    return (errno = folder_error()) ? -1 : open_file(path, O_RDWR | O_CREAT | O_EXCL);
}

bool file_is_supervised(void)
{
    return is_supervised && supervised_is_served();
}

static int ask_supervisor(unsigned *attempt)
{
    return (int)with_errno(is_supervised ? supervised_file(attempt) : -ENOTCONN);
}

int file_create(void)
{
    unsigned attempt = 0;
    int fd = ask_supervisor(&attempt);
    name_own(attempt);
    if (fd >= 0 && first)
        flock(fd, LOCK_SH);
    if (fd < 0 && errno == ENOTCONN) {
        do
            fd = create_own(attempt);
        while (fd < 0 && errno == EEXIST && ++attempt < SIBLINGS_FOR_PID);
        if (fd >= 0 && readers && !run_let_read(fd, readers))
            ONCE(say_aside("cannot let the group %u read the profile: %s", readers,
                           say_error(errno)));
    }
    if (fd >= 0)
        fstat(fd, &identity);
    return fd;
}

static bool is_own_file(int fd)
{
    struct stat now;
    if (fd < 0 || (fstat(fd, &now) == 0 && same_file(&now, &identity)))
        return fd >= 0;
    KERNEL(close, fd);
    errno = ENOENT;
    return false;
}

int file_reopen(void)
{
    int fd = open_file(path, O_RDWR | O_NOFOLLOW);
    if (is_own_file(fd))
        return fd;
    int error = errno == ENOENT ? ESTALE : errno;
    fd = ask_supervisor(&(unsigned){0});
    if (is_own_file(fd))
        return fd;
    errno = error;
    return -1;
}

int file_open_first(void)
{
    struct profile_header header = {0};
    int fd = open_file(given, O_RDWR | O_NOFOLLOW);
    if (fd < 0)
        return -1;
    if (read(fd, &header, sizeof header) == sizeof header && header.run == run &&
        header.version == PROFILE_VERSION) {
        flock(fd, LOCK_SH | LOCK_NB);
        return fd;
    }
    close(fd);
    return -1;
}
