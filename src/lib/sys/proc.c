#include "sys/proc.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "sys/kernel.h"

enum {
    BUFFER_BYTES = 8192,
    LINE_BYTES = 512
};

static char *add_text(char *end, const char *text)
{
    while ((*end = *text++))
        end++;
    return end;
}

static char *add_number(char *end, long number)
{
    long power = 1;
    while (number / power >= 10)
        power *= 10;
    for (; power; power /= 10)
        *end++ = (char)('0' + number / power % 10);
    *end = '\0';
    return end;
}

struct proc_path proc_numbered(const char *folder, long number)
{
    struct proc_path path;
    add_number(add_text(path.text, folder), number);
    return path;
}

struct proc_path proc_of_thread(long process, long thread, const char *file)
{
    struct proc_path path;
    char *end = add_text(add_number(add_text(path.text, "/proc/"), process), "/task/");
    if (file)
        add_text(add_text(add_number(end, thread), "/"), file);
    return path;
}

long proc_open(const char *path)
{
    return KERNEL(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
}

long proc_lines(const char *path, void (*visit)(struct slice, void *), void *data)
{
    long fd = proc_open(path);
    if (fd < 0)
        return fd;
    char buffer[BUFFER_BYTES];
    char line[LINE_BYTES];
    size_t length = 0;
    long count;
    while ((count = KERNEL(read, fd, buffer, sizeof buffer)) > 0) {
        for (long i = 0; i < count; i++) {
            if (buffer[i] == '\n') { // NOLINT(clang-analyzer-core.*): the kernel has filled it
                visit((struct slice){line, length}, data);
                length = 0;
            } else if (length < sizeof line) {
                line[length++] = buffer[i];
            }
        }
    }
    KERNEL(close, fd);
    return count;
}

long proc_numbers(const char *folder, void (*visit)(long, void *), void *data)
{
    long fd = proc_open(folder);
    if (fd < 0)
        return fd;
    _Alignas(struct dirent64) char buffer[BUFFER_BYTES] = {0};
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

/* A newline in the process's name breaks the line. */
static void join(struct slice line, void *text)
{
    text_add_slice(text, line);
}

static long read_own_stat(uint64_t *pid, uint64_t *threads)
{
    char buffer[LINE_BYTES];
    struct text line = text_in(buffer, sizeof buffer);
    long error = proc_lines("/proc/self/stat", join, &line);
    return error || parse_stat((struct slice){buffer, line.length}, pid, threads) ? error : -ESRCH;
}

long proc_threads(void)
{
    uint64_t pid, threads = 0;
    long error = read_own_stat(&pid, &threads);
    return error ? error : (long)threads;
}

long proc_check_ids(void)
{
    uint64_t pid = 0, threads;
    long error = read_own_stat(&pid, &threads);
    return error || (long)pid == KERNEL(getpid) ? error : -ESRCH;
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
