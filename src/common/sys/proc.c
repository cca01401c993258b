#include "common/sys/proc.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>

#include "common/sys/kernel.h"

enum {
    BUFFER_BYTES = 8192,
    LISTING_BYTES = 1024,
    LINE_BYTES = 512
};

struct proc_path proc_numbered(const char *folder, long number)
{
    struct proc_path path;
    struct text text = text_in(path.text, sizeof path.text);
    text_add(&text, folder);
    text_add_number(&text, (uint64_t)number);
    return path;
}

static void add_hex(struct text *text, uint64_t number)
{
    for (int shift = 60; shift >= 0; shift -= 4)
        if (number >> shift)
            text_add_slice(text, (struct slice){&"0123456789abcdef"[number >> shift & 15], 1});
}

struct proc_path proc_mapping(uintptr_t start, uintptr_t end)
{
    struct proc_path path;
    struct text text = text_in(path.text, sizeof path.text);
    text_add(&text, PROC_SELF "map_files/");
    add_hex(&text, start);
    text_add(&text, "-");
    add_hex(&text, end);
    return path;
}

struct proc_path proc_of(long process, const char *file)
{
    struct proc_path path = proc_numbered("/proc/", process);
    struct text text = {path.text, sizeof path.text, strlen(path.text), false};
    text_add(&text, "/");
    text_add(&text, file);
    return path;
}

struct proc_path proc_of_thread(long process, long thread, const char *file)
{
    struct proc_path path = proc_of(process, "task/");
    struct text text = {path.text, sizeof path.text, strlen(path.text), false};
    text_add_number(&text, (uint64_t)thread);
    text_add(&text, "/");
    text_add(&text, file);
    return path;
}

long (*proc_fallback)(const char *file);

long proc_open(const char *path)
{
    static const char *const folders[] = {PROC_OWN, PROC_SELF};
    long fd = KERNEL(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    for (size_t i = 0; (fd == -ENOENT || fd == -EACCES) && proc_fallback && i < LENGTH(folders);
         i++) {
        long given = slice_starts(slice_of(path), folders[i])
                         ? proc_fallback(path + strlen(folders[i]))
                         : fd;
        if (given >= 0)
            return given;
    }
    return fd;
}

long proc_read(const char *path, char *buffer, size_t size)
{
    long fd = proc_open(path);
    long length = fd < 0 ? fd : KERNEL(read, fd, buffer, size - 1);
    if (fd >= 0)
        KERNEL(close, fd);
    buffer[length < 0 ? 0 : length] = '\0';
    return length;
}

/* Visits the pieces that end with `mark`, until `visit` returns true: then this returns 1. */
static long find_piece(const char *path, char mark, char *buffer, size_t size,
                       bool (*visit)(struct slice, const void *), const void *data)
{
    long fd = proc_open(path);
    if (fd < 0)
        return fd;
    size_t kept = 0;
    bool skipping = false, found = false;
    long count = 0;
    while (!found && (count = KERNEL(read, fd, buffer + kept, size - kept)) > 0) {
        struct slice rest = {buffer, kept + (size_t)count};
        for (const char *end; !found && (end = memchr(rest.start, mark, rest.length));) {
            size_t length = (size_t)(end - rest.start);
            found = !skipping && visit((struct slice){rest.start, length}, data);
            skipping = false;
            rest = slice_after(rest, length + 1);
        }
        if (rest.length == size) {
            found = !skipping && visit(rest, data);
            skipping = true;
        }
        kept = found || skipping ? 0 : rest.length;
        memmove(buffer, rest.start, kept);
    }
    KERNEL(close, fd);
    return found ? 1 : count;
}

struct line_visitor {
    void (*visit)(struct slice, void *);
    void *data;
};

static bool visit_line(struct slice line, const void *data)
{
    const struct line_visitor *visitor = data;
    visitor->visit(line, visitor->data);
    return false;
}

long proc_lines(const char *path, void (*visit)(struct slice, void *), void *data)
{
    char buffer[BUFFER_BYTES];
    return find_piece(path, '\n', buffer, sizeof buffer, visit_line,
                      &(struct line_visitor){visit, data});
}

long proc_numbers(const char *folder, void (*visit)(long, void *), void *data)
{
    long fd = proc_open(folder);
    if (fd < 0)
        return fd;
    _Alignas(struct dirent64) char buffer[LISTING_BYTES] = {0};
    long count;
    while ((count = KERNEL(getdents64, fd, buffer, sizeof buffer)) > 0) {
        for (long at = 0; at < count;) {
            const struct dirent64 *entry = (const struct dirent64 *)(buffer + at);
            struct slice name = slice_of(entry->d_name);
            uint64_t number;
            if (slice_take_number(&name, 10, &number))
                visit((long)number, data);
            at += entry->d_reclen;
        }
    }
    KERNEL(close, fd);
    return count;
}

static void add_to_status(struct slice line, void *status)
{
    parse_status(line, status);
}

long proc_status(const char *path, struct status *status)
{
    *status = (struct status){0};
    return proc_lines(path, add_to_status, status);
}

uint64_t proc_ignored_signals(const struct status *status)
{
    return status->ignored | (KERNEL_SIGNALS_IGNORED & ~status->caught);
}

static long read_stat(const char *path, struct proc_stat *stat)
{
    char line[LINE_BYTES];
    long length = proc_read(path, line, sizeof line);
    return length < 0                                               ? length
           : parse_stat((struct slice){line, (size_t)length}, stat) ? 0
                                                                    : -ESRCH;
}

long proc_threads(void)
{
    struct proc_stat stat = {0};
    long error = read_stat(PROC_SELF "stat", &stat);
    return error ? error : (long)stat.threads;
}

long proc_check_ids(void)
{
    struct proc_stat stat = {0};
    long error = read_stat(PROC_SELF "stat", &stat);
    return error || (long)stat.pid == KERNEL(getpid) ? error : -ESRCH;
}

static void count_if_awake(long thread, void *count)
{
    struct proc_stat stat = {0};
    struct proc_path path = proc_numbered(PROC_SELF "task/", thread);
    text_add(&(struct text){path.text, sizeof path.text, strlen(path.text), false}, "/stat");
    long error = read_stat(path.text, &stat);
    *(long *)count += error ? error != -ENOENT && error != -ESRCH : !strchr("SZX", stat.state);
}

long proc_threads_awake(void)
{
    long count = 0;
    long error = proc_numbers(PROC_SELF "task", count_if_awake, &count);
    return error ? error : count;
}

long proc_threads_listed(const char *folder)
{
    struct stat status = {0};
    long error = KERNEL(newfstatat, AT_FDCWD, folder, &status);
    return error ? error : (long)status.st_nlink - 2;
}

static void note_call(struct slice line, void *in_call)
{
    *(bool *)in_call = line.length && text_is_digit(line.start[0]);
}

uint64_t proc_sleep_stamp(long process, long thread)
{
    /* The state changes before the count does. `syscall` names a call only once both have. */
    bool in_call = false;
    struct status status;
    proc_lines(proc_of_thread(process, thread, "syscall").text, note_call, &in_call);
    if (!in_call || proc_status(proc_of_thread(process, thread, "status").text, &status))
        return 0;
    return status.state == 'S' ? status.switches : 0;
}

size_t proc_resident(const char *statm)
{
    char line[64];
    uint64_t pages;
    proc_read(statm, line, sizeof line);
    struct slice rest = slice_trim(slice_after(slice_of(line), strcspn(line, " ")));
    return slice_take_number(&rest, 10, &pages) ? pages * getauxval(AT_PAGESZ) : 0;
}

static bool has_prefix(struct slice variable, const void *prefix)
{
    return slice_starts(variable, prefix);
}

bool proc_has_variable(long process, const char *prefix)
{
    char buffer[LINE_BYTES];
    return find_piece(proc_of(process, "environ").text, '\0', buffer, sizeof buffer, has_prefix,
                      prefix) > 0;
}

struct file_search {
    uintptr_t address;
    struct slice *file;
};

static bool maps_address(struct slice line, const void *data)
{
    const struct file_search *search = data;
    struct region region;
    const char *path = memchr(line.start, '/', line.length);
    if (!path || !parse_region(line, &region) || search->address < region.start ||
        search->address >= region.end)
        return false;
    *search->file = slice_after(line, (size_t)(path - line.start));
    return true;
}

const char *proc_file_at(uintptr_t address, char *buffer, size_t size)
{
    struct slice file = {0};
    if (find_piece(PROC_OWN "maps", '\n', buffer, size - 1, maps_address,
                   &(struct file_search){address, &file}) <= 0)
        return NULL;
    size_t stem = file.length - min_size(file.length, strlen(PROC_DELETED));
    size_t length = slice_is(slice_after(file, stem), PROC_DELETED) ? stem : file.length;
    buffer[(size_t)(file.start - buffer) + length] = '\0';
    return file.start;
}
