#include "scan/roots/files.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/sys/proc.h"
#include "scan/mark/sieve.h"
#include "scan/roots/regions.h"
#include "scan/seccomp.h"
#include "sys/os.h"

/* A mapping is read in windows of this size. */
#define WINDOW (16 * MIB)

/* Files that have never been writable here are read only if they come to no more than this. */
#define READ_ONLY_MAX (16 * MIB)

/* A scan gives up rather than read more than this from disk. */
#define COLD_MAX (256 * MIB)

enum {
    PROTECTED_BITS = 1 << 14
};

/* A bit for each window of addresses that mprotect has made read-only. Far windows share a bit. */
static _Atomic uint64_t protected[PROTECTED_BITS / 64];

static bool reads_all;
static size_t cold; /* bytes that this scan has found on disk */

void files_note_protected(const void *address, size_t size)
{
    size_t first = (uintptr_t)address / WINDOW;
    size_t count = min_size(((uintptr_t)address % WINDOW + size - 1) / WINDOW + 1, PROTECTED_BITS);
    for (size_t bit = first; size && bit < first + count; bit++)
    protected[bit % PROTECTED_BITS / 64] |= UINT64_C(1) << bit % 64;
}

static bool is_read_only_file(const struct region *region)
{
    return region->flags & REGION_SHARED && region_may_be_written(region) &&
           !(region->flags & (REGION_WRITABLE | REGION_IN_RAM));
}

void files_plan(void)
{
    size_t bytes = 0;
    for (const struct region *region = regions.first; region < regions.end; region++)
        bytes += is_read_only_file(region) ? region->end - region->start : 0;
    reads_all = bytes <= READ_ONLY_MAX;
    cold = 0;
}

/* What this leaves out is a database or the like, which the program only reads through memory. */
static bool is_to_be_read(const struct region *region, uintptr_t address)
{
    size_t bit = address / WINDOW % PROTECTED_BITS;
    return reads_all || !is_read_only_file(region) || protected[bit / 64] >> bit % 64 & 1;
}

static uintptr_t window_end(uintptr_t address, uintptr_t limit)
{
    return min_size(align_down(address, WINDOW) + WINDOW, limit);
}

size_t files_bytes_to_read(const struct region *region)
{
    size_t bytes = 0;
    for (uintptr_t at = region->start; region_may_be_written(region) && at < region->end;
         at = window_end(at, region->end))
        bytes += is_to_be_read(region, at) ? window_end(at, region->end) - at : 0;
    return bytes;
}

static long open_if_mapped(const struct region *region, const char *path)
{
    struct stat status = {0};
    if (!path || KERNEL(newfstatat, AT_FDCWD, path, &status) != 0 || !S_ISREG(status.st_mode) ||
        status.st_ino != region->inode)
        return -ENOENT;
    return KERNEL(openat, AT_FDCWD, path, O_RDONLY | O_NONBLOCK);
}

/* Not for the process itself: closing any descriptor of a file would drop its fcntl locks. */
static NOINLINE long open_file(const struct region *region)
{
    char buffer[PATH_MAX + 128];
    if (!seccomp_has_allowed(CALLS_QUERIES))
        return -EPERM;
    long fd = open_if_mapped(region, proc_mapping(region->start, region->end).text);
    return fd >= 0 ? fd
                   : open_if_mapped(region, proc_file_at(region->start, buffer, sizeof buffer));
}

/* The next stretch from `start` on that is no hole, as far as `fd` can tell. */
static struct range next_data(const struct region *region, long fd, uintptr_t start)
{
    uintptr_t origin = region->start - region->offset;
    long data = fd < 0 ? fd : KERNEL(lseek, fd, start - origin, SEEK_DATA);
    long hole = data < 0 ? data : KERNEL(lseek, fd, data, SEEK_HOLE);
    if (hole < 0)
        return (struct range){hole == -ENXIO ? region->end : start, region->end};
    return (struct range){
        min_size(align_down(origin + (uintptr_t)data, os_page_size()), region->end),
        min_size(align_up(origin + (uintptr_t)hole, os_page_size()), region->end)};
}

/* Goes through the parts of a mapping that are to be read. */
struct file_walk {
    const struct region *region;
    long fd;
    struct range data; /* what is left of the present stretch */
};

static bool next_part(struct file_walk *walk, struct range *part)
{
    do {
        if (walk->data.start == walk->data.end)
            walk->data =
                next_data(walk->region, walk->fd, max_size(walk->data.end, walk->region->start));
        *part = (struct range){walk->data.start, window_end(walk->data.start, walk->data.end)};
        walk->data.start = part->end;
    } while (part->start < part->end && !is_to_be_read(walk->region, part->start));
    return part->start < part->end;
}

static bool is_too_cold(struct file_walk walk)
{
    if (region_is_all_in_ram(walk.region) ||
        walk.region->resident == walk.region->end - walk.region->start)
        return false;
    /* To a user who may not write the file, mincore says that every page is in memory. */
    if (walk.fd < 0) {
        size_t bytes = files_bytes_to_read(walk.region);
        cold += bytes - min_size(bytes, walk.region->resident);
    }
    for (struct range part; walk.fd >= 0 && cold <= COLD_MAX && next_part(&walk, &part);)
        cold += pages_count_cold(part);
    return cold > COLD_MAX;
}

enum scan_error files_visit(const struct region *region, pages_visitor *visit, bool in_snapshot)
{
    bool may_have_holes = region->resident < region->end - region->start;
    struct file_walk walk = {region, in_snapshot && may_have_holes ? open_file(region) : -1, {0}};
    bool too_cold = is_too_cold(walk);
    for (struct range part; !too_cold && next_part(&walk, &part);) {
        /* A pointer may lie across two windows. */
        size_t overlap = part.end < walk.data.end ? SIEVE_POINTER_BYTES - 1 : 0;
        pages_visit((struct range){part.start, part.end + overlap}, visit);
        if (in_snapshot)
            KERNEL(madvise, part.start, part.end - part.start, MADV_DONTNEED);
    }
    if (walk.fd >= 0)
        KERNEL(close, walk.fd);
    return too_cold ? SCAN_COLD_FILE : SCAN_OK;
}
