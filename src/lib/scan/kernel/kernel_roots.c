#include "scan/kernel/kernel_roots.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <time.h>

#include "common/sys/kernel.h"
#include "common/sys/proc.h"
#include "scan/kernel/given.h"
#include "scan/kernel/rings.h"
#include "scan/roots/regions.h"
#include "scan/seccomp.h"

enum {
    TIMERS_PROBED = 1024
};

struct kernel_search {
    queues_visitor *visit;   /* NULL while the threads run */
    struct uring_state ring; /* of the descriptor that is being read */
    bool has_ring;
    enum scan_error hidden;
};

/* What the last scan saw. */
static size_t descriptors = 1024;
static bool had_no_obstacle;

static void read_line(struct slice line, void *data)
{
    struct kernel_search *search = data;
    uint64_t word;
    if (search->visit && parse_kernel_word(line, &word))
        search->visit(&word, sizeof word);
    parse_uring(line, &search->ring);
}

/*
 * Many drivers keep a word for the program and hand it back later: FUSE's file handles, RDMA's
 * work ids, DRM's events. These are known not to.
 */
static bool is_harmless_device(dev_t device)
{
    /* Memory and terminals; input; pseudo-terminals; and four kinds of serial port and console. */
    static const struct {
        unsigned first, last;
    } majors[] = {{1, 5}, {13, 13}, {128, 143}, {166, 166}, {188, 188}, {204, 204}, {229, 229}};
    for (size_t i = 0; i < LENGTH(majors); i++)
        if (major(device) >= majors[i].first && major(device) <= majors[i].last)
            return true;
    return device == makedev(10, 200) /* tun */ || device == makedev(10, 183) /* hwrng */;
}

/* A process that may not read its own links, and so no fdinfo either, asks its supervisor. */
static bool may_be_uring(long fd)
{
    char name[32];
    if (!seccomp_allows(CALLS_QUERIES))
        return false;
    long length =
        KERNEL(readlinkat, AT_FDCWD, proc_numbered(PROC_OWN "fd/", fd).text, name, sizeof name);
    return length < 0 || slice_is((struct slice){name, (size_t)length}, "anon_inode:[io_uring]");
}

static long read_fdinfo(struct kernel_search *search, long fd)
{
    search->ring = (struct uring_state){0};
    long error = proc_lines(proc_numbered(PROC_OWN "fdinfo/", fd).text, read_line, search);
    search->has_ring |= search->ring.is_ring;
    if (search->ring.is_ring && !rings_uring_is_idle(&search->ring, search->visit))
        search->hidden = SCAN_IO_URING;
    return error;
}

/* stat rules out a server's sockets and files in a tenth of the time that /proc would take. */
static long look_at(struct kernel_search *search, long fd)
{
    struct stat status = {0};
    long error = KERNEL(newfstatat, fd, "", &status, AT_EMPTY_PATH | AT_STATX_DONT_SYNC);
    if (error == -EINVAL)
        error = KERNEL(newfstatat, fd, "", &status, AT_EMPTY_PATH);
    if (error == -EBADF)
        return error;
    if (S_ISCHR(status.st_mode) && !is_harmless_device(status.st_rdev))
        search->hidden = SCAN_DEVICE;
    if (status.st_mode & S_IFMT && !(S_ISREG(status.st_mode) && status.st_size == 0))
        return search->visit ? queues_visit(fd, &status, search->visit) : 0;
    if (search->visit)
        return read_fdinfo(search, fd);
    /* Running threads could notice the descriptor that this takes, so it is only for rings. */
    if (may_be_uring(fd))
        read_fdinfo(search, fd);
    return 0;
}

/* Since Linux 6.2 the folder's size says so. */
static size_t count_open(void)
{
    struct stat status = {0};
    KERNEL(newfstatat, AT_FDCWD, PROC_OWN "fd", &status);
    return status.st_size > 0 ? (size_t)status.st_size : SIZE_MAX;
}

static long look_at_descriptors(struct kernel_search *search)
{
    size_t unseen = count_open();
    queues_begin();
    /* From both ends, since shells leave a descriptor or two near the top. */
    for (size_t i = 0; unseen && i < descriptors; i++) {
        long error = look_at(search, (long)(i % 2 ? descriptors - 1 - i / 2 : i / 2));
        if (error && error != -EBADF)
            return error;
        unseen -= !error;
    }
    return queues_finish(search->visit);
}

/* For a kernel that has no `timers` file. It numbers a process's timers from 0. */
static bool may_have_timers(void)
{
    struct itimerspec left;
    for (long id = 0; id < TIMERS_PROBED; id++)
        if (!seccomp_allows(CALLS_QUERIES) || KERNEL(timer_gettime, id, &left) == 0)
            return true;
    return false;
}

static enum scan_error hidden_by(const struct region *region, bool has_ring)
{
    const unsigned device_memory = REGION_DEVICE | REGION_SHARED | REGION_WRITABLE;
    /* A ring goes on working after its descriptor is closed. */
    if (region->flags & REGION_IO_URING)
        return has_ring ? SCAN_OK : SCAN_IO_URING;
    if (region->flags & REGION_AIO)
        return rings_aio_is_idle(region->start) ? SCAN_OK : SCAN_AIO;
    return (region->flags & device_memory) == device_memory ? SCAN_DEVICE : SCAN_OK;
}

enum scan_error kernel_roots_each(queues_visitor *visit, bool *has_ring)
{
    struct kernel_search search = {.visit = visit};
    struct status status;
    long error = proc_status(PROC_OWN "status", &status);
    if (error)
        return scan_error_of(error);
    descriptors = status.descriptors;
    if ((error = look_at_descriptors(&search)))
        return scan_error_of(error);
    error = proc_lines(PROC_SELF "timers", read_line, &search);
    if (error && error != -ENOENT)
        return scan_error_of(error);
    if (error && may_have_timers())
        search.hidden = SCAN_TIMERS;
    for (const struct region *region = regions.first; !search.hidden && region < regions.end;
         region++)
        search.hidden = hidden_by(region, search.has_ring);
    *has_ring = search.has_ring || regions.flags & REGION_AIO;
    had_no_obstacle = !search.hidden && !search.has_ring;
    return given_has_overflowed() ? SCAN_GIVEN : search.hidden;
}

enum scan_error kernel_roots_foresee(void)
{
    struct kernel_search search = {0};
    if (given_has_overflowed())
        return SCAN_GIVEN;
    if (rings_any_aio_is_busy())
        return SCAN_AIO;
    if (!had_no_obstacle)
        look_at_descriptors(&search);
    return search.hidden;
}
