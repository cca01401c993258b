#include "cli/model/read/run.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/model/read/source.h"
#include "common/format/run.h"
#include "common/path.h"

bool run_read_header(const char *path, struct profile_header *header)
{
    return source_peek(path, header) == SOURCE_PLAIN;
}

bool run_has_suffix(const char *name, const char *suffix)
{
    const char *dot = strrchr(name, '.');
    return dot && strcmp(dot, suffix) == 0;
}

/* What follows a leading ".NUMBER", or else all of `text`. */
static const char *after_number(const char *text)
{
    size_t digits = *text == '.' ? strspn(text + 1, "0123456789") : 0;
    return digits ? text + 1 + digits : text;
}

const char *run_sibling_suffix(const char *first, const char *name)
{
    size_t length = strlen(first);
    if (strncmp(name, first, length) != 0 || name[length] == '\0')
        return NULL;
    return *after_number(after_number(name + length)) == '\0' ? name + length : NULL;
}

char *folder_of(const char *path)
{
    return printed("%.*s.", (int)(path_base(path) - path), path);
}

void run_list_siblings(const char *first, struct list *paths)
{
    char *name = folder_of(first);
    DIR *folder = opendir(name);
    free(name);
    if (!folder)
        return;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        const char *suffix = run_sibling_suffix(path_base(first), entry->d_name);
        if (suffix)
            list_add(paths, printed("%s%s", first, suffix));
    }
    closedir(folder);
}

bool run_path_is_live(const char *path, const struct profile_header *header)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool live = run_is_live(fd, header);
    if (fd >= 0)
        close(fd);
    return live;
}

bool process_may_write(uint32_t flags, uint32_t pid)
{
    return !(flags & PROFILE_FINISHED) && process_exists((pid_t)pid);
}
