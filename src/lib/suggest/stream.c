#include "suggest/stream.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "suggest/budget.h"
#include "suggest/suggest.h"
#include "sys/os.h"

enum {
    STREAMS_MAX = 1 << 16,
    OPENING_MAX = 4,    /* enough to tell a request's first word from a header's */
    SNIFFED_BYTES = 256 /* text has no NUL among these */
};

enum stream_kind {
    KIND_UNKNOWN,
    KIND_IGNORED,
    KIND_TEXT
};

/* Belongs to whichever thread is using the descriptor. A race only miscounts. */
static struct stream {
    uint8_t kind;
    uint8_t role; /* enum suggest_stream, for text */
    bool in_line; /* the data so far does not end with a newline */
    char opening[OPENING_MAX];
    uint32_t count; /* of lines */
} * streams;

bool streams_start(void)
{
    streams = os_map(STREAMS_MAX * sizeof *streams);
    return streams != NULL;
}

static struct stream *stream_of(int fd)
{
    return fd >= 0 && fd < STREAMS_MAX ? &streams[fd] : NULL;
}

/* ---- Lines ---- */

/* Records that follow one another begin alike: with the same word, or else the same sign. */
static void note_opening(struct stream *stream, struct slice data)
{
    memset(stream->opening, 0, OPENING_MAX);
    bool word = text_is_upper(data.start[0]) || text_is_lower(data.start[0]);
    if (data.start[0] > ' ' && data.start[0] <= '~')
        memcpy(stream->opening, data.start, word ? min_size(data.length, OPENING_MAX) : 1);
    stream->in_line = false;
}

struct lines {
    uint32_t all, records;
};

static struct lines count_lines(struct stream *stream, struct slice data)
{
    struct lines lines = {0};
    size_t opening = strnlen(stream->opening, OPENING_MAX);
    for (const char *at = data.start, *end = at + data.length; at < end;) {
        if (!stream->in_line && *at != '\n') {
            lines.all++;
            lines.records +=
                opening > 0 && *at == stream->opening[0] &&
                memcmp(at, stream->opening, min_size(opening, (size_t)(end - at))) == 0;
        }
        const char *newline = memchr(at, '\n', (size_t)(end - at));
        stream->in_line = !newline;
        at = newline ? newline + 1 : end;
    }
    return lines;
}

static void add_text(struct stream *stream, struct slice data)
{
    struct suggest_text *text = &suggest_counters->streams[stream->role];
    struct lines lines = count_lines(stream, data);
    suggest_count(&text->lines, lines.all);
    suggest_count(&text->records, lines.records);
    suggest_raise(&text->longest, stream->count += lines.all);
}

static void open_file(struct stream *stream, enum suggest_stream role, struct slice data)
{
    bool binary = memchr(data.start, '\0', min_size(data.length, SNIFFED_BYTES));
    *stream = (struct stream){.kind = binary ? KIND_IGNORED : KIND_TEXT, .role = (uint8_t)role};
    note_opening(stream, data);
    suggest_count(&suggest_counters->streams[role].files, 1);
}

/* ---- Descriptors ---- */

static bool is_named(const struct stat *status)
{
    for (size_t i = 0; i < min_size(suggest_counters->input_count, SUGGEST_INPUTS_MAX); i++)
        if (suggest_counters->inputs[i].inode == status->st_ino &&
            suggest_counters->inputs[i].device == status->st_dev)
            return true;
    return false;
}

static void classify(struct stream *stream, int fd, struct slice data)
{
    struct stat status = {0};
    fstat(fd, &status);
    stream->kind = KIND_IGNORED;
    if (fd == STDIN_FILENO)
        open_file(stream, SUGGEST_STDIN, data);
    else if (is_named(&status))
        open_file(stream, SUGGEST_NAMED, data);
    else if (S_ISREG(status.st_mode))
        open_file(stream, SUGGEST_OTHER, data);
    if (fd == STDIN_FILENO || stream->role == SUGGEST_NAMED)
        budget_grant(SUGGEST_READING);
}

void stream_closed(int fd)
{
    struct stream *stream = stream_of(fd);
    if (stream && stream->kind != KIND_UNKNOWN)
        *stream = (struct stream){0};
}

void stream_read(int fd, struct slice data)
{
    struct stream *stream = stream_of(fd);
    if (!stream)
        return;
    if (stream->kind == KIND_UNKNOWN)
        classify(stream, fd, data);
    if (fd == STDIN_FILENO || stream->role == SUGGEST_NAMED)
        suggest_look(SUGGEST_CONVERSES);
    if (stream->kind == KIND_TEXT)
        add_text(stream, data);
}

/* A write to /dev/null succeeds whatever it is given. */
static bool is_readable(int fd, struct slice data)
{
    struct stat status;
    if (fstat(fd, &status) == 0 && !S_ISCHR(status.st_mode))
        return true;
    uintptr_t page = align_down((uintptr_t)data.start, os_page_size());
    return madvise((void *)page, (uintptr_t)data.start - page + data.length, MADV_POPULATE_READ) ==
           0;
}

void stream_written(int fd, struct slice data)
{
    struct stream *stream = stream_of(fd);
    if (fd != STDOUT_FILENO || !is_readable(fd, data))
        return;
    if (stream->kind == KIND_UNKNOWN)
        open_file(stream, SUGGEST_STDOUT, data);
    if (stream->kind == KIND_TEXT && stream->role == SUGGEST_STDOUT)
        add_text(stream, data);
}
