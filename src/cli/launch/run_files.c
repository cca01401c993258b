#include "cli/launch/run_files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libiberty/libiberty.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/launch/environment.h"
#include "cli/model/files.h"
#include "cli/support/quit.h"
#include "profile/format.h"
#include "sys/path.h"

enum {
    RUN_MARK_LENGTH = 18 /* "//" and the run in hexadecimal */
};

bool run_files_is_inherited(const char *setting)
{
    size_t length = strlen(setting);
    return length > RUN_MARK_LENGTH && strncmp(setting + length - RUN_MARK_LENGTH, "//", 2) == 0 &&
           strspn(path_base(setting), "0123456789abcdef") == RUN_MARK_LENGTH - 2;
}

uint64_t run_files_run(const char *path)
{
    struct profile_header header;
    return file_read_header(path, &header) ? header.run : 0;
}

/* The caller frees it. */
static char *folder_of(const char *path)
{
    return xasprintf("%.*s.", (int)(path_base(path) - path), path);
}

/* The processes of a run hold a lock on its file. Where none can be held, the pid must do. */
static bool is_being_written(const char *path, const struct profile_header *header)
{
    if (header->flags & PROFILE_FINISHED)
        return false;
    int fd = header->version > 1 ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd >= 0) {
        int error = flock(fd, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
        close(fd);
        if (error == 0 || error == EWOULDBLOCK)
            return error != 0;
    }
    pid_t pid = (pid_t)header->pid;
    return pid > 0 && (kill(pid, 0) == 0 || errno == EPERM);
}

static const char *why_irreplaceable(const char *path)
{
    struct profile_header header;
    if (!file_read_header(path, &header))
        return "it exists and is not a profile";
    if (is_being_written(path, &header))
        return "a running process is writing it; name another with -o, or delete it";
    return NULL;
}

static const char *why_unwritable(const char *path)
{
    struct stat status;
    if (lstat(path, &status) == 0) {
        if (!S_ISREG(status.st_mode))
            return "it is not a regular file";
        if (eaccess(path, R_OK | W_OK) != 0)
            return strerror(errno);
        const char *problem = status.st_size > 0 ? why_irreplaceable(path) : NULL;
        if (problem)
            return problem;
    } else if (errno != ENOENT) {
        return strerror(errno);
    }
    char *folder = folder_of(path);
    int error = eaccess(folder, W_OK | X_OK) == 0 ? 0 : errno;
    free(folder);
    return error ? strerror(error) : NULL;
}

void run_files_prepare(const char *path)
{
    const char *problem =
        strcmp(path, "-") == 0 ? "a profile needs a file, not a stream" : why_unwritable(path);
    if (problem)
        QUIT("cannot write the profile %s: %s", path, problem);
    /* Absolute, for children that start in another directory. */
    char *here = path[0] == '/' ? NULL : getcwd(NULL, 0);
    char *absolute = xasprintf("%s%s%s", here ? here : "", here ? "/" : "", path);
    environment_set(OPTION_PROFILE, absolute);
    free(absolute);
    free(here);
}

static void remove_if_stale(const char *path, const char *suffix, uint64_t run)
{
    /* A profile that the user has kept as FILE.1 does not bear its own pid, and stays. */
    char *sibling = xasprintf("%s%s", path, suffix);
    struct profile_header header;
    if (file_read_header(sibling, &header) && header.pid == strtoull(suffix + 1, NULL, 10) &&
        header.run != run)
        unlink(sibling);
    free(sibling);
}

void run_files_clear_stale(const char *path)
{
    uint64_t run = run_files_run(path);
    char *name = folder_of(path);
    DIR *folder = opendir(name);
    free(name);
    if (!folder)
        return;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        const char *suffix = file_sibling_suffix(path_base(path), entry->d_name);
        if (suffix)
            remove_if_stale(path, suffix, run);
    }
    closedir(folder);
}
