#include "cli/model/symbols/perf_map.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/text.h"

#define PREFIX "/tmp/perf-"
#define SUFFIX ".map"

enum {
    LINE_BYTES = 4096,
    CLOCK_SLACK_SECONDS = 2
};

const struct module *perf_map_of(struct profile *profile, const struct process *process)
{
    char *path = printed(PREFIX "%u" SUFFIX, process->pid);
    struct build build = {.path = model_string(profile, path)};
    struct stat status;
    /* A process that the command attached to began before its profile did. */
    uint64_t began = process->options & PROFILE_ATTACHED ? 0 : process->began / NANOSECONDS;
    bool exists = lstat(path, &status) == 0 && S_ISREG(status.st_mode) &&
                  (uint64_t)status.st_mtime + CLOCK_SLACK_SECONDS >= began;
    free(path);
    /* A packed profile lists its maps before its files. */
    for (size_t i = 0; !exists && i < profile->modules.all.count; i++)
        exists = ((const struct module *)profile->modules.all.items[i])->build->path == build.path;
    return exists ? model_module(profile, &build) : NULL;
}

bool perf_map_is(const struct module *module)
{
    const char *path = module->build->path->raw;
    if (!slice_starts(slice_of(path), PREFIX))
        return false;
    path += strlen(PREFIX);
    return strcmp(path + strspn(path, "0123456789"), SUFFIX) == 0;
}

static int by_address(const void *a, const void *b)
{
    uint64_t first = (*(struct location *const *)a)->address;
    uint64_t second = (*(struct location *const *)b)->address;
    return (first > second) - (first < second);
}

/* The first of the sorted locations that lies past `start`. */
static size_t first_past(const struct list *locations, uint64_t start)
{
    size_t low = 0;
    for (size_t high = locations->count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (((const struct location *)locations->items[middle])->address <= start)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* A line is START SIZE NAME, with the numbers in hex. Code may be replaced, so the last one wins.
 */
static void read_line(char *line, const struct list *locations, char **names)
{
    char *size_text, *name;
    uint64_t start = strtoull(line, &size_text, 16), size = strtoull(size_text, &name, 16);
    if (name == size_text || *name++ != ' ' || !*name)
        return;
    for (size_t i = first_past(locations, start); i < locations->count; i++) {
        /* A return address may lie just past its function. */
        if (((const struct location *)locations->items[i])->address - start > size)
            break;
        free(names[i]);
        names[i] = xstrdup(name);
    }
}

void perf_map_name(struct profile *profile, const struct module *module,
                   const struct list *locations)
{
    /* Anyone may have put anything under that name. */
    struct stat status;
    int fd = open(module->build->path->raw, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return;
    FILE *file = fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? fdopen(fd, "r") : NULL;
    if (!file) {
        close(fd);
        return;
    }
    qsort((void *)locations->items, locations->count, sizeof *locations->items, by_address);
    char **names = xcalloc(locations->count, sizeof *names);
    char line[LINE_BYTES];
    for (bool begins = true; fgets(line, sizeof line, file);) {
        size_t length = strcspn(line, "\n");
        bool ends = line[length] == '\n';
        line[length] = '\0';
        if (begins)
            read_line(line, locations, names);
        begins = ends;
    }
    (void)fclose(file);
    for (size_t i = 0; i < locations->count; i++) {
        if (names[i])
            model_frame(profile, locations->items[i], names[i]);
        free(names[i]);
    }
    free((void *)names);
}
