#include "cli/report/fold.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/model/figures.h"
#include "cli/model/read/reader.h"
#include "cli/model/read/run.h"
#include "cli/output/merged.h"
#include "cli/support/console.h"

/* A worker's file that is longer than this is left as it is. */
#define FILE_MAX ((uint64_t)256 << 20)

struct folding {
    const struct fold *fold;
    char *name, *draft; /* of FILE.0, and of what will replace it */
    struct profile profile;
    struct list absorbed; /* owns a struct profile_folded_file for each file to delete */
};

static void ignore_message(const char *message, void *data)
{
    (void)message, (void)data;
}

static struct profile_header header_of(int fd)
{
    struct profile_header header = {0};
    (void)!pread(fd, &header, sizeof header, 0);
    return header;
}

static bool is_of_run(const struct profile_header *header, uint64_t run)
{
    return memcmp(header->magic, PROFILE_MAGIC, sizeof header->magic) == 0 && header->run == run;
}

/* A copy, to be freed, which nobody else can change. NULL if the file is not whole. */
static struct profile_header *load(int fd, const struct profile_header *header)
{
    struct stat status;
    if (fstat(fd, &status) != 0 || header->used < sizeof *header ||
        header->used > (uint64_t)status.st_size)
        return NULL;
    struct profile_header *copy = xmalloc(header->used);
    if (pread(fd, copy, header->used, 0) != (ssize_t)header->used) {
        free(copy);
        return NULL;
    }
    *copy = *header;
    return copy;
}

/* A bad record stops the reader half way, so a file is tried on its own first. */
static bool add_if_sound(struct folding *folding, const char *name, int fd,
                         const struct profile_header *header)
{
    struct profile_header *copy = is_of_run(header, folding->fold->run) ? load(fd, header) : NULL;
    struct profile trial = {.bounded = true};
    bool sound = copy && reader_add(&trial, name, copy, copy->used);
    model_free(&trial);
    if (sound)
        reader_add(&folding->profile, name, copy, copy->used);
    free(copy);
    return sound;
}

/* Another run's is replaced. So is one that a worker has put there, or has been able to write. */
static bool read_earlier(struct folding *folding)
{
    int fd = openat(folding->fold->folder, folding->name,
                    O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        return errno == ENOENT || errno == ELOOP || errno == ENXIO;
    struct stat status;
    struct profile_header header = {0};
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && status.st_uid == geteuid())
        header = header_of(fd);
    if (is_of_run(&header, folding->fold->run) &&
        !add_if_sound(folding, folding->name, fd, &header))
        folding->profile.absent++;
    close(fd);
    return true;
}

static void note_absorbed(struct folding *folding, const char *name, uint64_t started)
{
    const char *suffix = run_sibling_suffix(folding->fold->first, name);
    struct profile_folded_file file = {.started = started};
    if (!suffix || strlen(suffix) >= sizeof file.suffix || strcmp(name, folding->name) == 0)
        return;
    memcpy(file.suffix, suffix, strlen(suffix));
    list_add(&folding->absorbed, xmemdup(&file, sizeof file, sizeof file));
}

static bool still_has_name(const struct folding *folding, const struct ended_file *file)
{
    struct stat opened, named;
    return fstat(file->fd, &opened) == 0 &&
           fstatat(folding->fold->folder, file->name, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
           opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

static void add_ended(struct folding *folding, const struct ended_file *file)
{
    struct profile_header header = header_of(file->fd);
    const uint64_t *known =
        table_find(&folding->profile.absorbed, file->name, strlen(file->name) + 1);
    bool ours = is_of_run(&header, folding->fold->run);
    if (!still_has_name(folding, file) || (ours && header.used > FILE_MAX))
        return;
    note_absorbed(folding, file->name, header.started);
    if (known && *known == header.started)
        return;
    /* One that was never begun had nothing to lose. */
    if (header.used && !(header.pid && add_if_sound(folding, file->name, file->fd, &header)))
        folding->profile.absent++;
}

/* Whoever may read FILE may read this. */
static void copy_readers(const struct fold *fold, int fd)
{
    struct stat first;
    if (fstatat(fold->folder, fold->first, &first, AT_SYMLINK_NOFOLLOW) == 0 &&
        first.st_uid == geteuid() && (first.st_mode & S_IRGRP) &&
        fchown(fd, (uid_t)-1, first.st_gid) == 0)
        fchmod(fd, S_IRUSR | S_IWUSR | S_IRGRP);
}

static bool replace(struct folding *folding)
{
    int folder = folding->fold->folder;
    unlinkat(folder, folding->draft, 0);
    int fd =
        openat(folder, folding->draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd < 0)
        return false;
    copy_readers(folding->fold, fd);
    FILE *out = allocated(fdopen(fd, "w"));
    folding->profile.run = folding->fold->run;
    write_merged(&folding->profile, &folding->absorbed, out);
    bool written = fflush(out) == 0 && !ferror(out) && fdatasync(fd) == 0;
    written =
        fclose(out) == 0 && written && renameat(folder, folding->draft, folder, folding->name) == 0;
    int error = errno;
    if (!written)
        unlinkat(folder, folding->draft, 0);
    errno = error;
    return written;
}

bool fold_files(const struct fold *fold)
{
    struct folding folding = {.fold = fold,
                              .name = printed("%s" RUN_FOLDED_SUFFIX, fold->first),
                              .draft = printed("%s" RUN_DRAFT_SUFFIX, fold->first),
                              .profile = {.bounded = true}};
    console_divert(ignore_message, NULL);
    bool done = read_earlier(&folding);
    for (size_t i = 0; done && i < fold->files.count; i++)
        add_ended(&folding, fold->files.items[i]);
    done = done && (folding.absorbed.count == 0 || replace(&folding));
    int error = errno;
    for (size_t i = 0; done && i < folding.absorbed.count; i++) {
        char *name =
            printed("%s%s", fold->first,
                    ((const struct profile_folded_file *)folding.absorbed.items[i])->suffix);
        unlinkat(fold->folder, name, 0);
        free(name);
    }
    console_divert(NULL, NULL);
    list_free_items(&folding.absorbed);
    model_free(&folding.profile);
    free(folding.name);
    free(folding.draft);
    errno = error;
    return done;
}
