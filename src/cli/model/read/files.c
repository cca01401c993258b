#include "cli/model/read/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/model/figures.h"
#include "cli/model/read/listing.h"
#include "cli/model/read/run.h"
#include "cli/model/read/source.h"
#include "cli/support/console.h"
#include "cli/support/gzip.h"
#include "common/sys/clock.h"

struct loader {
    struct profile *profile;
    struct table headers; /* of each file read so far, by device and inode */
    struct table twins;   /* their real paths without .gz, and whose they were */
    struct table damaged; /* the paths of workers' files that an earlier try could not read */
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

/* Takes `fd` over. */
static bool read_once(struct loader *loader, const char *path, int fd,
                      struct profile_header *header)
{
    struct stat status = {0};
    fstat(fd, &status);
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

/* One that was only found may have been rotated away since, which is no error. */
static bool read_listed(struct loader *loader, struct listed *listed)
{
    const uint64_t *absorbed =
        table_find(&loader->profile->absorbed, listed->path, strlen(listed->path) + 1);
    if (absorbed && *absorbed == listed->header.started)
        return true;
    if (table_find(&loader->damaged, listed->path, strlen(listed->path))) {
        leave_out(loader, listed->path, "it is damaged");
        loader->profile->absent++;
        return true;
    }
    int fd = listed->fd >= 0 ? listed->fd : open(listed->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    listed->fd = -1;
    if (fd < 0)
        leave_out(loader, listed->path, strerror(errno));
    return fd < 0 || read_once(loader, listed->path, fd, &listed->header);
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

static double gzipped_first(const void *listed)
{
    return gzip_has_ending(((const struct listed *)listed)->path);
}

static bool read_siblings(struct loader *loader, const char *first,
                          const struct profile_header *first_header)
{
    struct list listing = {0};
    listing_of_siblings(&listing, first);
    /* Of twins the first is read, and a plain one may have grown since FILE.gz was made. */
    if (gzip_has_ending(first))
        list_rank(&listing, gzipped_first);

    bool valid = true;
    for (size_t i = 0; valid && i < listing.count; i++) {
        struct listed *listed = listing.items[i];
        if (listed->kind == SOURCE_UNREADABLE)
            leave_out(loader, listed->path, strerror(listed->error));
        else if (listed->kind != SOURCE_PACKED &&
                 is_other_process(listed->path, &listed->header, first_header))
            valid = read_listed(loader, listed);
        if (!valid && loader->profile->watched)
            table_get(&loader->damaged, listed->path, strlen(listed->path), 0, NULL);
    }
    listing_free(&listing);
    return valid;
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
    struct list listing = {0};
    size_t found = 0;
    bool valid = true;
    listing_of_tree(&listing, root);
    for (int packs = 0; packs <= 1; packs++) {
        for (size_t i = 0; valid && i < listing.count; i++) {
            struct listed *listed = listing.items[i];
            if (listed->kind == SOURCE_UNREADABLE && !packs)
                leave_out(loader, listed->path, strerror(listed->error));
            if (listed->kind == SOURCE_UNREADABLE || (listed->kind == SOURCE_PACKED) != packs)
                continue;
            found++;
            if (packs && has_process(loader->profile, &listed->header))
                console_say("warning: passing over %s: its run has been read already",
                            listed->path);
            else
                valid = read_listed(loader, listed);
        }
    }
    listing_free(&listing);
    if (!found)
        console_say("%s is a folder with no profile in it", root);
    return valid && found;
}

static bool read_run(struct loader *loader, const char *first)
{
    struct profile_header header;
    int fd = open(first, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        console_say("cannot read %s: %s", first, strerror(errno));
    return fd >= 0 && read_once(loader, first, fd, &header) &&
           (memcmp(header.magic, PROFILE_MAGIC, sizeof header.magic) != 0 ||
            read_siblings(loader, first, &header));
}

/* Of a run that is over, people want to know what it had when it ended. */
static void keep_what_ended(struct table *stacks)
{
    for (size_t i = 0; i < stacks->all.count; i++)
        ((struct stack *)stacks->all.items[i])->fates.ended = (struct profile_tally){0};
}

static bool read_paths(struct loader *loader, const char *const *paths, size_t count)
{
    bool valid = true;
    for (size_t i = 0; valid && i < count; i++) {
        struct stat status;
        bool is_folder = stat(paths[i], &status) == 0 && S_ISDIR(status.st_mode);
        valid = is_folder ? read_folder(loader, paths[i]) : read_run(loader, paths[i]);
    }
    table_free(&loader->headers);
    table_free(&loader->twins);
    return valid;
}

/* One worker must not blind those who watch the rest. A bad record stops the reader half way. */
static bool read_around_damage(struct profile *profile, const char *const *paths, size_t count)
{
    const struct profile empty = *profile;
    struct table damaged = {0};
    for (;;) {
        struct loader loader = {.profile = profile, .damaged = damaged};
        size_t known = damaged.all.count;
        bool valid = read_paths(&loader, paths, count);
        damaged = loader.damaged;
        if (valid || damaged.all.count == known) {
            table_free(&damaged);
            return valid;
        }
        model_free(profile);
        *profile = empty;
    }
}

bool files_read(struct profile *profile, const char *const *paths, size_t count)
{
    bool valid = read_around_damage(profile, paths, count);
    figure_raise(&profile->taken, profile->latest);
    profile->live |= profile->running > 0;
    if (!profile->running && !profile->watched) {
        keep_what_ended(&profile->stacks);
        keep_what_ended(&profile->parts);
    }
    return valid;
}
