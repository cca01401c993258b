#include "cli/model/read/source.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "cli/model/read/pack.h"
#include "cli/model/read/reader.h"
#include "cli/support/console.h"

enum {
    PIECE = 1 << 16
};

/* zlib passes through what is not gzipped. */
static size_t read_piece(gzFile file, void *to, size_t size)
{
    int got = gzread(file, to, size < PIECE ? (unsigned)size : PIECE);
    return got > 0 ? (size_t)got : 0;
}

/* A gzipped file that ends early is only truncated, which the reader notices. */
static bool has_failed(gzFile file, const char *path)
{
    int error;
    gzerror(file, &error);
    if (error == Z_ERRNO)
        console_say("cannot read %s: %s", path, strerror(errno));
    else if (error != Z_OK && error != Z_BUF_ERROR)
        console_say("%s is damaged: it cannot be decompressed", path);
    return error != Z_OK && error != Z_BUF_ERROR;
}

enum source_kind source_peek(const char *path, struct profile_header *header)
{
    struct stat status;
    /* Files in /proc claim to be empty, and reading one can have effects. */
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode) || status.st_size == 0)
        return SOURCE_OTHER;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return errno == ENOENT ? SOURCE_OTHER : SOURCE_UNREADABLE;

    gzFile file = allocated(gzdopen(fd, "r"));
    bool whole = read_piece(file, header, sizeof *header) == sizeof *header;
    enum source_kind kind = gzdirect(file) ? SOURCE_PLAIN : SOURCE_GZIPPED;
    gzclose(file);
    if (whole && memcmp(header->magic, PACK_MAGIC, sizeof header->magic) == 0)
        return SOURCE_PACKED;
    return whole && memcmp(header->magic, PROFILE_MAGIC, sizeof header->magic) == 0 ? kind
                                                                                    : SOURCE_OTHER;
}

/* Moves `at` past the records that begin within `size` bytes. False at one that is no record. */
static bool follow_records(const char *data, size_t size, uint64_t used, uint64_t *at)
{
    while (*at + sizeof(struct profile_record) <= size) {
        const struct profile_record *record = (const void *)(data + *at);
        if (!reader_is_framed(record, used - *at))
            return false;
        *at += record->size;
    }
    return true;
}

/*
 * Copies, because a mapping of a running process's file would change between checking and use. The
 * header was read first, so the records that it counts are whole. Following them as they come
 * keeps a damaged header from filling memory.
 */
static char *read_records(gzFile file, const struct profile_header *header, size_t *size)
{
    size_t room = PIECE;
    char *data = xmemdup(header, sizeof *header, room);
    uint64_t at = *size = sizeof *header;
    for (size_t got = 1; got && *size < header->used; *size += got) {
        if (!follow_records(data, *size, header->used, &at))
            break;
        if (room - *size < PIECE) {
            room *= 2;
            data = xrealloc(data, room);
        }
        got = read_piece(file, data + *size, header->used - *size);
    }
    return data;
}

/* Reading to the end makes zlib check its sum. Returns the length, or just past `expected`. */
static uint64_t skip_rest(gzFile file, uint64_t length, uint64_t expected)
{
    char *piece = xmalloc(PIECE);
    for (size_t got = 1; got && length <= expected; length += got)
        got = read_piece(file, piece, PIECE);
    free(piece);
    return length;
}

static bool read_body(struct profile *profile, const char *path, gzFile file,
                      const struct profile_header *header)
{
    size_t size;
    char *data = read_records(file, header, &size);
    bool slack_is_cut = size == header->used && skip_rest(file, size, header->size) < header->size;
    bool valid = !has_failed(file, path) && reader_add(profile, path, data, size);
    if (valid && slack_is_cut)
        console_say("warning: %s is truncated, but only in space that held no records", path);
    free(data);
    return valid;
}

bool source_read(struct profile *profile, const char *path, int fd, struct profile_header *header)
{
    gzFile file = allocated(gzdopen(fd, "r"));
    size_t size = read_piece(file, header, sizeof *header);
    bool valid = !has_failed(file, path) && reader_accepts(path, header, size) &&
                 read_body(profile, path, file, header);
    gzclose(file);
    return valid;
}
