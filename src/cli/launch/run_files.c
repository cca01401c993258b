#include "cli/launch/run_files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/launch/environment.h"
#include "cli/model/read/run.h"
#include "cli/support/collection.h"
#include "cli/support/quit.h"
#include "common/format/profile.h"

uint64_t run_files_run(const char *path)
{
    struct profile_header header;
    return run_read_header(path, &header) ? header.run : 0;
}

static const char *why_irreplaceable(const char *path)
{
    struct profile_header header;
    if (!run_read_header(path, &header))
        return "it exists and is not a profile";
    if (!(header.flags & PROFILE_FINISHED) && run_path_is_live(path, &header))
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
    char *absolute = printed("%s%s%s", here ? here : "", here ? "/" : "", path);
    environment_set(OPTION_PROFILE, absolute);
    free(absolute);
    free(here);
}

void run_files_clear_stale(const char *path)
{
    uint64_t run = run_files_run(path);
    struct list siblings = {0};
    run_list_siblings(path, &siblings);
    for (size_t i = 0; i < siblings.count; i++) {
        const char *sibling = siblings.items[i];
        /* A profile that the user has kept as FILE.1 does not bear its own pid, and stays. */
        uint64_t pid = strtoull(run_sibling_suffix(path, sibling) + 1, NULL, 10);
        struct profile_header header;
        if (run_read_header(sibling, &header) && header.pid == pid && header.run != run)
            unlink(sibling);
    }
    list_free_items(&siblings);
}
