#include "cli/supervise/files.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/random.h>

#include "cli/model/read/run.h"
#include "common/format/run.h"
#include "common/options/option.h"
#include "common/path.h"
#include "common/sys/proc.h"

enum {
    NAMES_FOR_PID = 1000,
    OPEN_FLAGS = O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY
};

static char *profile;
static int folder = -1;
static uint64_t run;
static gid_t readers;

bool files_open(const char *path)
{
    const char *group = getenv(option_table[OPTION_READERS].variable);
    readers = group ? (gid_t)strtoul(group, NULL, 10) : 0;
    profile = xstrdup(path);
    char *name = folder_of(path);
    folder = open(name, O_PATH | O_DIRECTORY | O_CLOEXEC);
    free(name);
    return folder >= 0;
}

const char *files_profile(void)
{
    return profile;
}

int files_folder(void)
{
    return folder;
}

uint64_t files_run(void)
{
    return run;
}

/* Takes `name` over. */
static bool create(struct member *member, char *name)
{
    member->file = openat(folder, name, OPEN_FLAGS | O_CREAT | O_EXCL, S_IRUSR | S_IWUSR);
    int error = errno;
    if (member->file >= 0 && readers)
        run_let_read(member->file, readers);
    if (member->file >= 0)
        member->file_name = name;
    else
        free(name);
    errno = error;
    return member->file >= 0;
}

/* The command has checked this, but another run may have begun since. */
static void clear_earlier(const char *name)
{
    struct profile_header header = {0};
    struct stat status;
    if (fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISREG(status.st_mode))
        return;
    int fd = openat(folder, name, OPEN_FLAGS);
    if (fd < 0)
        return;
    bool is_ours = read(fd, &header, sizeof header) == 0 ||
                   memcmp(header.magic, PROFILE_MAGIC, sizeof header.magic) == 0;
    if (is_ours && (header.flags & PROFILE_FINISHED || !run_is_live(fd, &header)))
        unlinkat(folder, name, 0);
    close(fd);
}

int files_enrol(struct member *member, uint64_t profile_hash, struct channel_answer *answer)
{
    if (!profile || profile_hash != channel_hash(profile))
        return ENOENT;
    if (!run) {
        clear_earlier(path_base(profile));
        if (!create(member, xstrdup(path_base(profile))))
            return errno;
        while (!run)
            run = getrandom(&run, sizeof run, 0) == sizeof run ? run : channel_clock();
        answer->first = true;
    }
    answer->run = run;
    return 0;
}

/* The name has the id that the process has for itself, as its header will. */
static bool create_sibling(struct member *member)
{
    struct status status;
    proc_status(proc_of(member->pid, "status").text, &status);
    pid_t pid = status.inner_id ? (pid_t)status.inner_id : member->pid;
    const char *base = path_base(profile);
    for (member->attempt = 0; member->attempt < NAMES_FOR_PID; member->attempt++) {
        if (create(member, member->attempt ? printed("%s.%d.%u", base, pid, member->attempt)
                                           : printed("%s.%d", base, pid)))
            return true;
        if (errno != EEXIST)
            break;
    }
    return false;
}

int files_give(struct member *member)
{
    struct stat status;
    errno = ENOENT;
    if (!run || (member->file < 0 && !create_sibling(member)) || fstat(member->file, &status) != 0)
        return -1;
    errno = ESTALE;
    if (status.st_nlink == 0)
        return -1;
    /* Opened anew, so that the member's lock ends with its mappings, and not with ours. */
    return open(proc_numbered(PROC_SELF "fd/", member->file).text, O_RDWR | O_CLOEXEC);
}
