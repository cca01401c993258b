#include "common/path.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    LINKS_MAX = 16
};

const char *path_base(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

void path_drop_base(struct text *path)
{
    text_shorten(path, (size_t)(path_base(path->start) - path->start));
}

/* Reads the target into the buffer's free end. */
static bool follow(struct text *path)
{
    char *target = path->start + path->length + 1;
    size_t room = path->size - path->length - 1;
    ssize_t length = room > 0 ? readlink(path->start, target, room) : -1;
    if (length <= 0 || (size_t)length == room)
        return false;
    if (target[0] == '/')
        text_shorten(path, 0);
    else
        path_drop_base(path);
    text_add_slice(path, (struct slice){target, (size_t)length});
    return true;
}

void path_follow_all(struct text *path)
{
    int links = 0;
    while (links < LINKS_MAX && follow(path))
        links++;
}

bool path_same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

void *path_map_shared(const char *path, size_t size)
{
    int fd = open(path, O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd < 0)
        return NULL;
    struct stat status;
    void *memory = MAP_FAILED;
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && (size_t)status.st_size == size)
        memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    close(fd);
    return memory == MAP_FAILED ? NULL : memory;
}
