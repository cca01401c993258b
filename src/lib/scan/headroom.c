#include "scan/headroom.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>

#include "common/path.h"
#include "common/sys/proc.h"
#include "supervised/supervised.h"

#define CGROUPS "/sys/fs/cgroup"

enum {
    SPARE_TASKS = 8 /* for threads that the program starts meanwhile */
};

struct headroom {
    uint64_t bytes, tasks;
    bool kills_group;
};

/* The path of a cgroup's file. It stays in `folder` until the next call. */
static const char *file_in(struct text folder, const char *name)
{
    text_add(&folder, name);
    return folder.start;
}

/* UINT64_MAX for "max", and if there is no such file. */
static uint64_t number_in(struct text folder, const char *name)
{
    char line[32];
    uint64_t number;
    proc_read(file_in(folder, name), line, sizeof line);
    struct slice rest = slice_of(line);
    return slice_take_number(&rest, 10, &number) ? number : UINT64_MAX;
}

static void add_reclaimable(struct slice line, void *sum)
{
    static const char *const labels[] = {"active_file ", "inactive_file "};
    for (size_t i = 0; i < LENGTH(labels); i++) {
        struct slice rest = slice_after(line, strlen(labels[i]));
        uint64_t bytes;
        if (slice_starts(line, labels[i]) && slice_take_number(&rest, 10, &bytes))
            *(uint64_t *)sum += bytes;
    }
}

static void lower(uint64_t *room, uint64_t limit, uint64_t used)
{
    *room = min_size(*room, limit - min_size(used, limit));
}

/* Under the names of either version. */
static void read_cgroup(struct text folder, struct headroom *room)
{
    uint64_t limit = number_in(folder, "pids.max");
    if (limit != UINT64_MAX)
        lower(&room->tasks, limit, number_in(folder, "pids.current"));
    room->kills_group |= number_in(folder, "memory.oom.group") == 1;
    limit = min_size(number_in(folder, "memory.max"), number_in(folder, "memory.limit_in_bytes"));
    if (limit > INT64_MAX / 2)
        return;
    uint64_t used =
        min_size(number_in(folder, "memory.current"), number_in(folder, "memory.usage_in_bytes"));
    uint64_t reclaimable = 0;
    proc_lines(file_in(folder, "memory.stat"), add_reclaimable, &reclaimable);
    lower(&room->bytes, limit, used - min_size(reclaimable, used));
}

/* A line is "NUMBER:CONTROLLER:PATH". A container sees only the end of the path, as its top. */
static void read_hierarchy(struct slice line, void *room)
{
    static const struct {
        const char *field, *mount;
    } kinds[] = {{"::", CGROUPS}, {":memory:", CGROUPS "/memory"}, {":pids:", CGROUPS "/pids"}};
    slice_take_number(&line, 10, &(uint64_t){0});
    for (size_t i = 0; i < LENGTH(kinds); i++) {
        if (!slice_starts(line, kinds[i].field))
            continue;
        char buffer[PATH_MAX];
        struct text folder = text_in(buffer, sizeof buffer);
        text_add(&folder, kinds[i].mount);
        text_add_slice(&folder, slice_after(line, strlen(kinds[i].field)));
        text_add(&folder, "/");
        while (folder.length > strlen(kinds[i].mount)) {
            read_cgroup(folder, room);
            text_shorten(&folder, folder.length - 1);
            path_drop_base(&folder);
        }
    }
}

/* As child_be_expendable will find. */
static bool may_be_expendable(void)
{
    long fd = KERNEL(openat, AT_FDCWD, PROC_SELF "oom_score_adj", O_WRONLY | O_CLOEXEC);
    if (fd >= 0)
        KERNEL(close, fd);
    return fd >= 0 || supervised_is_served();
}

bool headroom_allows_snapshot(size_t written)
{
    struct headroom room = {UINT64_MAX, UINT64_MAX, false};
    proc_lines(PROC_OWN "cgroup", read_hierarchy, &room);
    return room.tasks > SPARE_TASKS &&
           (room.bytes > written || (!room.kills_group && may_be_expendable()));
}
