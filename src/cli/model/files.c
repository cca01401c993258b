#include "cli/model/files.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/model/reader.h"
#include "cli/support/console.h"

enum {
    FIRST_READ = 1 << 16
};

struct loader {
    struct profile *profile;
    struct table runs; /* of each file read so far, by device and inode */
};

static bool cannot_read(const char *path)
{
    console_say("cannot read %s: %s", path, strerror(errno));
    return false;
}

/*
 * Copies, because a mapping of a running process's file would change between checking and use.
 * The header is read first, so the records that it counts are whole.
 */
static bool read_stream(struct profile *profile, const char *path, FILE *file, uint64_t *run)
{
    struct profile_header header = {0};
    size_t size = fread(&header, 1, sizeof header, file);
    if (ferror(file))
        return cannot_read(path);
    if (!reader_accepts(path, &header, size))
        return false;
    *run = header.run;

    size_t room = FIRST_READ;
    char *data = xmemdup(&header, sizeof header, room);
    while ((size += fread(data + size, 1, room - size, file)) == room) {
        room *= 2;
        data = xrealloc(data, room);
    }
    bool valid = ferror(file) ? cannot_read(path) : reader_add(profile, path, data, size);
    free(data);
    return valid;
}

static bool read_once(struct loader *loader, const char *path, uint64_t *run)
{
    struct stat status;
    FILE *file = stat(path, &status) == 0 ? fopen(path, "re") : NULL;
    if (!file)
        return cannot_read(path);

    bool added;
    const uint64_t key[] = {status.st_dev, status.st_ino};
    uint64_t *known = table_get(&loader->runs, key, sizeof key, sizeof *known, &added);
    bool valid = !added || read_stream(loader->profile, path, file, known);
    *run = *known;
    fclose(file);
    return valid;
}

/* 1 if `path` starts with a profile's header, 0 if not, and -1 if it cannot be opened. */
static int peek(const char *path, struct profile_header *header)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return 0;
    FILE *file = fopen(path, "re");
    if (!file)
        return -1;
    bool whole = fread(header, sizeof *header, 1, file) == 1;
    fclose(file);
    return whole && memcmp(header->magic, PROFILE_MAGIC, sizeof header->magic) == 0;
}

bool file_read_header(const char *path, struct profile_header *header)
{
    return peek(path, header) > 0;
}

/* What follows a leading ".NUMBER", or else all of `text`. */
static const char *after_number(const char *text)
{
    size_t digits = *text == '.' ? strspn(text + 1, "0123456789") : 0;
    return digits ? text + 1 + digits : text;
}

const char *file_sibling_suffix(const char *first, const char *name)
{
    size_t length = strlen(first);
    if (strncmp(name, first, length) != 0 || name[length] == '\0')
        return NULL;
    return *after_number(after_number(name + length)) == '\0' ? name + length : NULL;
}

static bool read_sibling(struct loader *loader, const char *first, const char *suffix, uint64_t run)
{
    char *path = printed("%s%s", first, suffix);
    struct profile_header header;
    int found = peek(path, &header);
    if (found < 0)
        console_say("warning: leaving out %s: %s", path, strerror(errno));
    bool valid = found <= 0 || header.run != run || read_once(loader, path, &run);
    free(path);
    return valid;
}

static bool read_siblings(struct loader *loader, const char *path, uint64_t run)
{
    const char *first = lbasename(path);
    char *folder = printed("%.*s.", (int)(first - path), path);
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, versionsort);
    if (count < 0)
        console_say("warning: cannot look for other processes' files beside %s: %s", path,
                    strerror(errno));

    bool valid = true;
    for (int i = 0; i < count; i++) {
        const char *suffix = file_sibling_suffix(first, entries[i]->d_name);
        if (valid && suffix)
            valid = read_sibling(loader, path, suffix, run);
        free(entries[i]);
    }
    free(entries);
    free(folder);
    return valid;
}

bool files_read(struct profile *profile, const char *const *paths, size_t count)
{
    struct loader loader = {.profile = profile};
    bool valid = true;
    for (size_t i = 0; valid && i < count; i++) {
        uint64_t run = 0;
        valid = read_once(&loader, paths[i], &run) && read_siblings(&loader, paths[i], run);
    }
    table_free(&loader.runs);
    return valid;
}
