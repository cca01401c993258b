#include "cli/model/read/files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/model/figures.h"
#include "cli/model/read/run.h"
#include "cli/model/read/source.h"
#include "cli/support/console.h"
#include "cli/support/gzip.h"
#include "common/path.h"
#include "common/sys/clock.h"

struct loader {
    struct profile *profile;
    struct table headers; /* of each file read so far, by device and inode */
    struct table twins;   /* their real paths without .gz, and whose they were */
};

/* Whether FILE.gz comes after the FILE that it was made from, or the other way round. */
static bool is_twin(struct loader *loader, const char *path)
{
    struct profile_header header;
    char *real = source_peek(path, &header) > SOURCE_OTHER ? realpath(path, NULL) : NULL;
    bool added = true;
    if (real) {
        char *key = printed("%llu %u %.*s", (unsigned long long)header.run, header.pid,
                            (int)gzip_stem_length(real), real);
        table_get(&loader->twins, key, strlen(key), 0, &added);
        free(key);
    }
    free(real);
    return !added;
}

static void leave_out(struct loader *loader, const char *path, const char *reason)
{
    char *note = printed("the figures in %s are left out: %s", path, reason);
    console_say("warning: %s", note);
    model_note(loader->profile, PROFILE_NOTE_WARNING, note);
    free(note);
}

/* A file is current if its run holds a lock on it. An unfinished one is otherwise taken for a copy.
 */
static void note_taken(struct profile *profile, const char *path, const struct stat *status,
                       const struct profile_header *header)
{
    if (memcmp(header->magic, PROFILE_MAGIC, sizeof header->magic) != 0 ||
        !S_ISREG(status->st_mode))
        return;
    uint64_t written =
        (uint64_t)status->st_mtim.tv_sec * NANOSECONDS + (uint64_t)status->st_mtim.tv_nsec;
    if (!profile->live && header->version > 1 && run_path_is_live(path, header)) {
        profile->live = true;
        figure_raise(&profile->taken, clock_read(CLOCK_REALTIME));
    } else if (!(header->flags & PROFILE_FINISHED)) {
        figure_raise(&profile->taken, written % INT64_MAX);
    }
}

/* One that was only `found` may have been rotated away since, which is no error. */
static bool read_once(struct loader *loader, const char *path, bool found,
                      struct profile_header *header)
{
    struct stat status;
    int fd = open(path, O_RDONLY | O_CLOEXEC | (found ? O_NONBLOCK : 0));
    if (fd < 0 || fstat(fd, &status) != 0) {
        if (found)
            leave_out(loader, path, strerror(errno));
        else
            console_say("cannot read %s: %s", path, strerror(errno));
        if (fd >= 0)
            close(fd);
        return found;
    }

    bool added;
    const uint64_t key[] = {status.st_dev, status.st_ino};
    struct profile_header *known =
        table_get(&loader->headers, key, sizeof key, sizeof *known, &added);
    bool valid = true;
    if (added && !is_twin(loader, path))
        valid = source_read(loader->profile, path, fd, known);
    else
        close(fd);
    *header = *known;
    if (valid)
        note_taken(loader->profile, path, &status, header);
    return valid;
}

/* Adds the paths in a folder, which is "" or ends in a slash, to `paths`. */
static bool list_folder(const char *folder, struct list *paths)
{
    struct dirent **entries = NULL;
    int count = scandir(*folder ? folder : ".", &entries, NULL, versionsort);
    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;
        if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0)
            list_add(paths, printed("%s%s", folder, name));
        free(entries[i]);
    }
    free(entries);
    return count >= 0;
}

static bool is_sibling(const char *first, const char *path)
{
    char *stems[] = {xstrndup(first, gzip_stem_length(first)),
                     xstrndup(path, gzip_stem_length(path))};
    bool sibling = run_sibling_suffix(stems[0], stems[1]);
    free(stems[0]);
    free(stems[1]);
    return sibling;
}

/* Whether the name ends in ".PID" or ".PID.N", before any .gz. */
static bool bears_pid(const char *path, uint32_t pid)
{
    char *stem = xstrndup(path, gzip_stem_length(path));
    char *number = printed(".%u", pid);
    bool found = false;
    for (int i = 0; i < 2 && !found; i++) {
        char *dot = strrchr(stem, '.');
        found = dot && strcmp(dot, number) == 0;
        if (dot)
            *dot = '\0';
    }
    free(number);
    free(stem);
    return found;
}

/* A FILE.1 that the user or logrotate has copied from FILE has its run too. */
static bool is_other_process(const char *path, const struct profile_header *header,
                             const struct profile_header *first)
{
    bool copy = header->pid && header->pid == first->pid && !bears_pid(path, header->pid);
    return header->run == first->run && !copy;
}

static double gzipped_first(const void *path)
{
    return gzip_has_ending(path);
}

static bool read_siblings(struct loader *loader, const char *first,
                          const struct profile_header *first_header)
{
    struct list paths = {0};
    char *folder = xstrndup(first, (size_t)(path_base(first) - first));
    if (!list_folder(folder, &paths))
        console_say("warning: cannot look for other processes' files beside %s: %s", first,
                    strerror(errno));
    /* Of twins the first is read, and a plain one may have grown since FILE.gz was made. */
    if (gzip_has_ending(first))
        list_rank(&paths, gzipped_first);

    bool valid = true;
    for (size_t i = 0; valid && i < paths.count; i++) {
        const char *path = paths.items[i];
        struct profile_header header;
        enum source_kind kind = is_sibling(first, path) ? source_peek(path, &header) : SOURCE_OTHER;
        if (kind == SOURCE_UNREADABLE)
            leave_out(loader, path, strerror(errno));
        else if ((kind == SOURCE_PLAIN || kind == SOURCE_GZIPPED) &&
                 is_other_process(path, &header, first_header))
            valid = read_once(loader, path, true, &header);
    }
    list_free_items(&paths);
    free(folder);
    return valid;
}

/* Lists all that is under `root`. Links to folders are not followed, so there are no loops. */
static void list_tree(struct loader *loader, const char *root, struct list *paths)
{
    list_add(paths, xstrdup(root));
    for (size_t i = 0; i < paths->count; i++) {
        const char *path = paths->items[i];
        struct stat status;
        if (i > 0 && (lstat(path, &status) != 0 || !S_ISDIR(status.st_mode)))
            continue;
        char *folder = printed("%s%s", path, path[strlen(path) - 1] == '/' ? "" : "/");
        if (!list_folder(folder, paths))
            leave_out(loader, path, strerror(errno));
        free(folder);
    }
}

static bool has_process(const struct profile *profile, const struct profile_header *header)
{
    for (size_t i = 0; i < profile->members.count; i++) {
        const struct process *process = profile->members.items[i];
        if (process->run == header->run && process->pid == header->pid)
            return true;
    }
    return false;
}

/* A packed file often lies beside the profile that it was made from, so those go last. */
static bool read_folder(struct loader *loader, const char *root)
{
    struct list paths = {0};
    size_t found = 0;
    bool valid = true;
    list_tree(loader, root, &paths);
    for (int packs = 0; packs <= 1; packs++) {
        for (size_t i = 0; valid && i < paths.count; i++) {
            const char *path = paths.items[i];
            struct profile_header header;
            enum source_kind kind = source_peek(path, &header);
            if (kind == SOURCE_UNREADABLE && !packs)
                leave_out(loader, path, strerror(errno));
            if (kind <= SOURCE_OTHER || (kind == SOURCE_PACKED) != packs)
                continue;
            found++;
            if (packs && has_process(loader->profile, &header))
                console_say("warning: passing over %s: its run has been read already", path);
            else
                valid = read_once(loader, path, true, &header);
        }
    }
    list_free_items(&paths);
    if (!found)
        console_say("%s is a folder with no profile in it", root);
    return valid && found;
}

/* Of a run that is over, people want to know what it had when it ended. */
static void keep_what_ended(struct table *stacks)
{
    for (size_t i = 0; i < stacks->all.count; i++)
        ((struct stack *)stacks->all.items[i])->fates.ended = (struct profile_tally){0};
}

bool files_read(struct profile *profile, const char *const *paths, size_t count)
{
    struct loader loader = {.profile = profile};
    bool valid = true;
    for (size_t i = 0; valid && i < count; i++) {
        struct stat status;
        struct profile_header header;
        if (stat(paths[i], &status) == 0 && S_ISDIR(status.st_mode))
            valid = read_folder(&loader, paths[i]);
        else
            valid = read_once(&loader, paths[i], false, &header) &&
                    (memcmp(header.magic, PROFILE_MAGIC, sizeof header.magic) != 0 ||
                     read_siblings(&loader, paths[i], &header));
    }
    figure_raise(&profile->taken, profile->latest);
    profile->live |= profile->running > 0;
    if (!profile->running && !profile->watched) {
        keep_what_ended(&profile->stacks);
        keep_what_ended(&profile->parts);
    }
    table_free(&loader.headers);
    table_free(&loader.twins);
    return valid;
}
