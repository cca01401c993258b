#include "cli/report/fold.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/model/read/reader.h"
#include "cli/model/read/run.h"
#include "cli/output/merged.h"
#include "cli/support/console.h"
#include "common/format/run.h"

#define MEMORY_MAX ((rlim_t)2 << 30)

enum {
    SECONDS_MAX = 120, /* of processor time */
    NOBODY = 65534
};

struct folding {
    const struct fold *fold;
    char *name, *draft_name; /* of FILE.0, and of what will replace it */
    int earlier, draft;      /* their descriptors, or -1 */
    struct list files;       /* the ended files that go in */
    struct list entries;     /* owns a struct profile_folded_file for each */
};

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

/* ---- Merging, in the child ---- */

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
static void add_file(struct profile *profile, uint64_t run, int fd, bool is_folded)
{
    struct profile_header header = header_of(fd);
    bool fits = is_of_run(&header, run) && is_folded == (header.pid == 0);
    struct profile_header *copy = fits ? load(fd, &header) : NULL;
    struct profile trial = {.bounded = true};
    bool sound = copy && reader_add(&trial, "", copy, header.used);
    model_free(&trial);
    if (sound)
        reader_add(profile, "", copy, header.used);
    else
        profile->absent += header.used > 0; /* one that was never begun had nothing to lose */
    free(copy);
}

static bool is_needed(const struct folding *folding, int fd)
{
    bool needed = fd == folding->earlier || fd == folding->draft;
    for (size_t i = 0; !needed && i < folding->files.count; i++)
        needed = ((const struct ended_file *)folding->files.items[i])->fd == fd;
    return needed;
}

/* It cannot become nobody where that id is not mapped, or without the capability. */
static void confine(const struct folding *folding)
{
    int highest = folding->draft > folding->earlier ? folding->draft : folding->earlier;
    for (size_t i = 0; i < folding->files.count; i++) {
        int fd = ((const struct ended_file *)folding->files.items[i])->fd;
        highest = fd > highest ? fd : highest;
    }
    for (int fd = 0; fd < highest; fd++)
        if (!is_needed(folding, fd))
            close(fd);
    closefrom(highest + 1);
    setrlimit(RLIMIT_DATA, &(struct rlimit){MEMORY_MAX, MEMORY_MAX});
    setrlimit(RLIMIT_CPU, &(struct rlimit){SECONDS_MAX, SECONDS_MAX});
    if (geteuid() == 0 && setgroups(0, NULL) == 0 && setresgid(NOBODY, NOBODY, NOBODY) == 0)
        (void)!setresuid(NOBODY, NOBODY, NOBODY);
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
}

static void ignore_message(const char *message, void *data)
{
    (void)message, (void)data;
}

static _Noreturn void merge(const struct folding *folding)
{
    struct profile profile = {.bounded = true};
    uint64_t run = folding->fold->run;
    confine(folding);
    console_divert(ignore_message, NULL);
    if (folding->earlier >= 0)
        add_file(&profile, run, folding->earlier, true);
    for (size_t i = 0; i < folding->files.count; i++)
        add_file(&profile, run, ((const struct ended_file *)folding->files.items[i])->fd, false);
    profile.run = run;
    FILE *out = allocated(fdopen(folding->draft, "w"));
    write_merged(&profile, &folding->entries, out);
    _exit(fflush(out) == 0 && !ferror(out) ? FOLD_DONE : FOLD_FAILED);
}

/* ---- Names, in the caller ---- */

bool fold_has_name(int folder, const struct ended_file *file)
{
    struct stat opened, named;
    return fstat(file->fd, &opened) == 0 &&
           fstatat(folder, file->name, &named, AT_SYMLINK_NOFOLLOW) == 0 &&
           opened.st_dev == named.st_dev && opened.st_ino == named.st_ino;
}

/* Another run's is replaced, and so is one that a worker has put there. */
static bool open_earlier(struct folding *folding)
{
    int fd = openat(folding->fold->folder, folding->name,
                    O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        return errno == ENOENT || errno == ELOOP || errno == ENXIO;
    struct stat status;
    struct profile_header header = {0};
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && status.st_uid == geteuid())
        header = header_of(fd);
    if (is_of_run(&header, folding->fold->run) && header.pid == 0)
        folding->earlier = fd;
    else
        close(fd);
    return true;
}

/* The files that the last call had folded. They are still there if it was killed. */
static void read_entries(const struct folding *folding, struct table *known)
{
    struct profile_folded_file entry;
    uint64_t count = 0;
    size_t start = sizeof(struct profile_header);
    (void)!pread(folding->earlier, &count, sizeof count,
                 (off_t)(start + offsetof(struct profile_folded, file_count)));
    start += offsetof(struct profile_folded, files);
    for (size_t i = 0; i < count; i++) {
        if (pread(folding->earlier, &entry, sizeof entry, (off_t)(start + i * sizeof entry)) !=
            sizeof entry)
            break;
        table_get(known, &entry, sizeof entry, 0, NULL);
    }
}

static void choose_files(struct folding *folding)
{
    const struct fold *fold = folding->fold;
    struct table known = {0};
    read_entries(folding, &known);
    for (size_t i = 0; i < fold->files.count; i++) {
        struct ended_file *file = fold->files.items[i];
        struct profile_folded_file entry = {.started = header_of(file->fd).started};
        snprintf(entry.suffix, sizeof entry.suffix, "%s", file->name + strlen(fold->first));
        if (!fold_has_name(fold->folder, file))
            continue;
        if (table_find(&known, &entry, sizeof entry)) {
            unlinkat(fold->folder, file->name, 0);
        } else if (i < fold->most) {
            list_add(&folding->files, file);
            list_add(&folding->entries, xmemdup(&entry, sizeof entry, sizeof entry));
        }
    }
    table_free(&known);
}

/* Whoever may read FILE may read this. */
static bool create_draft(struct folding *folding)
{
    const struct fold *fold = folding->fold;
    struct stat first;
    unlinkat(fold->folder, folding->draft_name, 0);
    folding->draft = openat(fold->folder, folding->draft_name,
                            O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fstatat(fold->folder, fold->first, &first, AT_SYMLINK_NOFOLLOW) == 0 &&
        first.st_uid == geteuid() && (first.st_mode & S_IRGRP))
        run_let_read(folding->draft, first.st_gid);
    return folding->draft >= 0;
}

static enum fold_result write_draft(struct folding *folding)
{
    pid_t child = create_draft(folding) ? fork() : -1;
    int status;
    if (child == 0)
        merge(folding);
    if (child < 0 || waitpid(child, &status, 0) != child)
        return FOLD_FAILED;
    if (!WIFEXITED(status) || WEXITSTATUS(status) > FOLD_FAILED)
        return FOLD_TOO_MUCH;
    return WEXITSTATUS(status) == FOLD_DONE && fdatasync(folding->draft) == 0 ? FOLD_DONE
                                                                              : FOLD_FAILED;
}

static enum fold_result replace(struct folding *folding)
{
    int folder = folding->fold->folder;
    enum fold_result result = write_draft(folding);
    if (result == FOLD_DONE && renameat(folder, folding->draft_name, folder, folding->name) != 0)
        result = FOLD_FAILED;
    if (result != FOLD_DONE)
        unlinkat(folder, folding->draft_name, 0);
    for (size_t i = 0; result == FOLD_DONE && i < folding->files.count; i++)
        unlinkat(folder, ((const struct ended_file *)folding->files.items[i])->name, 0);
    close(folding->draft);
    return result;
}

enum fold_result fold_files(const struct fold *fold)
{
    struct folding folding = {.fold = fold,
                              .name = printed("%s" RUN_FOLDED_SUFFIX, fold->first),
                              .draft_name = printed("%s" RUN_DRAFT_SUFFIX, fold->first),
                              .earlier = -1,
                              .draft = -1};
    enum fold_result result = FOLD_FAILED;
    if (open_earlier(&folding)) {
        choose_files(&folding);
        result = folding.files.count ? replace(&folding) : FOLD_DONE;
    }
    if (folding.earlier >= 0)
        close(folding.earlier);
    list_free(&folding.files);
    list_free_items(&folding.entries);
    free(folding.name);
    free(folding.draft_name);
    return result;
}
