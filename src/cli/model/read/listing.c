#include "cli/model/read/listing.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/model/read/run.h"
#include "cli/support/console.h"
#include "cli/support/gzip.h"
#include "common/path.h"

enum {
    TRIES = 100,
    SPARE_DESCRIPTORS = 64
};

static void add_listed(struct list *listing, struct listed listed)
{
    listed.path = xstrdup(listed.path);
    list_add(listing, xmemdup(&listed, sizeof listed, sizeof listed));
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

static bool is_sibling(const void *path, const void *first)
{
    char *stems[] = {xstrndup(first, gzip_stem_length(first)),
                     xstrndup(path, gzip_stem_length(path))};
    bool sibling = run_sibling_suffix(stems[0], stems[1]);
    free(stems[0]);
    free(stems[1]);
    return sibling;
}

/* These two put the folders that they cannot read in `listing`, unless that is NULL. */
static void find_siblings(const char *first, struct list *paths, struct list *listing)
{
    char *folder = xstrndup(first, (size_t)(path_base(first) - first));
    if (!list_folder(folder, paths) && listing)
        console_say("warning: cannot look for other processes' files beside %s: %s", first,
                    strerror(errno));
    list_keep(paths, is_sibling, first, free);
    free(folder);
}

/* Links to folders are not followed, so there are no loops. */
static void find_in_tree(const char *root, struct list *paths, struct list *listing)
{
    list_add(paths, xstrdup(root));
    for (size_t i = 0; i < paths->count; i++) {
        char *path = paths->items[i];
        struct stat status;
        if (i > 0 && (lstat(path, &status) != 0 || !S_ISDIR(status.st_mode)))
            continue;
        char *folder = printed("%s%s", path, path[strlen(path) - 1] == '/' ? "" : "/");
        if (!list_folder(folder, paths) && listing)
            add_listed(listing, (struct listed){path, SOURCE_UNREADABLE, .error = errno, .fd = -1});
        free(folder);
    }
}

/* Changes whenever a FILE.0 among them is replaced. */
static uint64_t folding_stamp(const struct list *paths)
{
    uint64_t stamp = 0;
    for (size_t i = 0; i < paths->count; i++) {
        struct stat status;
        if (run_has_suffix(paths->items[i], RUN_FOLDED_SUFFIX) &&
            stat(paths->items[i], &status) == 0)
            stamp +=
                status.st_ino + (uint64_t)status.st_size + ((uint64_t)status.st_mtim.tv_nsec << 32);
    }
    return stamp;
}

/* How many may be held open. */
static size_t descriptor_room(size_t wanted)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    if (limit.rlim_cur < wanted + 2 * (size_t)SPARE_DESCRIPTORS &&
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0)
        limit.rlim_cur = limit.rlim_max;
    return limit.rlim_cur > SPARE_DESCRIPTORS ? limit.rlim_cur - SPARE_DESCRIPTORS : 0;
}

static void hold(struct list *listing, const struct list *paths)
{
    size_t room = descriptor_room(paths->count);
    for (size_t i = 0; i < paths->count; i++) {
        struct listed listed = {.path = paths->items[i], .kind = SOURCE_OTHER, .fd = -1};
        if (!run_has_suffix(listed.path, RUN_DRAFT_SUFFIX))
            listed.kind = source_peek(listed.path, &listed.header);
        listed.error = errno;
        if (listed.kind > SOURCE_OTHER && listing->count < room) {
            listed.fd = open(listed.path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
            if (listed.fd < 0 && errno == ENOENT)
                continue;
        }
        if (listed.kind != SOURCE_OTHER)
            add_listed(listing, listed);
    }
}

/* If FILE.0 is the same after the others have been opened, it has all those that were gone. */
static void take(struct list *listing, const char *place,
                 void (*find)(const char *place, struct list *paths, struct list *listing))
{
    for (int tries = 1;; tries++) {
        struct list before = {0}, after = {0};
        find(place, &before, listing);
        uint64_t stamp = folding_stamp(&before);
        hold(listing, &before);
        find(place, &after, NULL);
        bool settled = stamp == folding_stamp(&after);
        list_free_items(&before);
        list_free_items(&after);
        if (settled || tries == TRIES)
            return;
        listing_free(listing);
    }
}

void listing_of_siblings(struct list *listing, const char *first)
{
    take(listing, first, find_siblings);
}

void listing_of_tree(struct list *listing, const char *root)
{
    take(listing, root, find_in_tree);
}

void listing_free(struct list *listing)
{
    for (size_t i = 0; i < listing->count; i++) {
        struct listed *listed = listing->items[i];
        if (listed->fd >= 0)
            close(listed->fd);
        free(listed->path);
    }
    list_free_items(listing);
}
