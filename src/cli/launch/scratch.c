#include "cli/launch/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/launch/environment.h"
#include "cli/support/collection.h"
#include "common/path.h"

/* The room is taken now: a write through a mapping that finds the disk full is fatal. */
static bool fill(int fd, size_t size)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < size) {
        errno = EFBIG;
        return false;
    }
    return size == 0 || (errno = posix_fallocate(fd, 0, (off_t)size)) == 0;
}

static char *create_in(const char *place, size_t size)
{
    char *folder = printed("%s/poolscope-XXXXXX", place);
    if (!mkdtemp(folder)) {
        free(folder);
        return NULL;
    }
    char *path = printed("%s/XXXXXX", folder);
    int fd = mkstemp(path);
    /* Workers may change user. The folder cannot be listed, so the name is their secret. */
    bool ready = fd >= 0 && fill(fd, size) && fchmod(fd, DEFFILEMODE) == 0 &&
                 chmod(folder, S_IRWXU | S_IXGRP | S_IXOTH) == 0;
    int error = errno;
    if (fd >= 0)
        close(fd);
    free(folder);
    if (ready)
        return path;
    scratch_remove(path);
    errno = error;
    return NULL;
}

char *scratch_create(enum option_id id, size_t size)
{
    const char *places[] = {getenv("TMPDIR"), "/tmp", "/dev/shm"};
    char *path = NULL;
    for (size_t i = 0; !path && i < LENGTH(places); i++)
        if (places[i] && places[i][0] == '/')
            path = create_in(places[i], size);
    environment_set(id, path);
    return path;
}

void *scratch_map(enum option_id id, size_t size, char **path)
{
    char *created = scratch_create(id, size);
    void *memory = created ? path_map_shared(created, size) : NULL;
    if (memory) {
        *path = created;
    } else if (created) {
        environment_set(id, NULL);
        scratch_remove(created);
    }
    return memory;
}

void scratch_remove(char *path)
{
    unlink(path);
    *strrchr(path, '/') = '\0';
    rmdir(path);
    free(path);
}
