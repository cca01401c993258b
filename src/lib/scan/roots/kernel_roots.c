#include "scan/roots/kernel_roots.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "common/sys/kernel.h"
#include "common/sys/proc.h"
#include "scan/roots/regions.h"

struct kernel_search {
    void (*visit)(uint64_t);
    bool io_uring;
};

static void read_line(struct slice line, void *data)
{
    struct kernel_search *search = data;
    uint64_t word;
    if (parse_kernel_word(line, &word))
        search->visit(word);
    search->io_uring |= parse_is_io_uring(line);
}

/* Since Linux 6.2 the folder's size says so. */
static size_t most_open(void)
{
    struct stat status = {0};
    KERNEL(newfstatat, AT_FDCWD, PROC_OWN "fd", &status);
    return status.st_size > 0 ? (size_t)status.st_size : SIZE_MAX;
}

/* This rules out a server's sockets and files in a tenth of the time that /proc would take. */
static bool may_hold_words(long fd, size_t *unseen)
{
    struct stat status = {0};
    long error = KERNEL(newfstatat, fd, "", &status, AT_EMPTY_PATH | AT_STATX_DONT_SYNC);
    if (error == -EINVAL)
        error = KERNEL(newfstatat, fd, "", &status, AT_EMPTY_PATH);
    *unseen -= error != -EBADF;
    if (error)
        return error != -EBADF;
    return !(status.st_mode & S_IFMT) || (S_ISREG(status.st_mode) && status.st_size == 0);
}

enum scan_error kernel_roots_each(void (*visit)(uint64_t))
{
    struct kernel_search search = {visit, regions.flags & REGION_IO_URING};
    struct status status;
    long error = proc_status(PROC_OWN "status", &status);
    size_t unseen = most_open();
    /* From both ends, since shells leave a descriptor or two near the top. */
    for (size_t i = 0; !error && unseen && i < status.descriptors; i++) {
        long fd = (long)(i % 2 ? status.descriptors - 1 - i / 2 : i / 2);
        if (may_hold_words(fd, &unseen))
            error = proc_lines(proc_numbered(PROC_OWN "fdinfo/", fd).text, read_line, &search);
    }
    if (error)
        return scan_error_of(error);
    /* Not every kernel has this file. */
    error = proc_lines(PROC_SELF "timers", read_line, &search);
    if (error && error != -ENOENT)
        return scan_error_of(error);
    if (search.io_uring)
        return SCAN_IO_URING;
    return regions.flags & REGION_AIO ? SCAN_AIO : SCAN_OK;
}
