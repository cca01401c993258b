#include "profile/file/store.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "common/sys/clock.h"
#include "profile/file/file.h"
#include "profile/file/missing.h"
#include "profile/file/tables.h"
#include "profile/sampler.h"
#include "sys/os.h"
#include "sys/say.h"

#define RECORD_ALIGNMENT ((size_t)16)
#define EXTENT_MIN ((size_t)128 << 10)
#define EXTENT_MAX ((size_t)4 << 20)
#define MAPPINGS_MAX 1024
#define FIRST_BYTES (sizeof(struct profile_header) + sizeof(struct profile_missing))
#define RETRY_AFTER (SECOND / 50)

/* For the name that stands for all others, and a stack with no frames under each name. */
#define HELD_BACK                  \
    (sizeof(struct profile_name) + \
     (size_t)(PROFILE_NAMES_MAX + 4) * align_up(sizeof(struct profile_stack), RECORD_ALIGNMENT))

/* Each extent of the file is mapped by itself, so that no record ever moves. */
static struct store {
    struct profile_header *header;
    char *cursor, *end; /* in the newest extent */
    uint64_t next_try;  /* the moment before which a failure is not tried again */
    bool is_copy;       /* see store_make_private */
} store;

static _Atomic enum store_backing backing;

/* Descriptors or space may be short for a while only. */
static bool may_try(void)
{
    return backing != STORE_NOTHING && !store.is_copy && moment_roughly() >= store.next_try;
}

static void put_off(void)
{
    store.next_try = moment_roughly() + RETRY_AFTER;
}

/* Every mapping, which a child inherits. Each is filled in before it is counted. */
static struct {
    uintptr_t start, size;
    bool is_extent; /* of this process's file */
} mappings[MAPPINGS_MAX];
static _Atomic size_t mapping_count;

bool store_holds(const void *address)
{
    for (size_t i = 0, count = mapping_count; i < count; i++)
        if ((uintptr_t)address - mappings[i].start < mappings[i].size)
            return true;
    return false;
}

static char *map_file(int fd, size_t offset, size_t size, bool is_extent)
{
    long start =
        with_errno(KERNEL(mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset));
    if (start == -1)
        return NULL;
    if (mapping_count < MAPPINGS_MAX) {
        mappings[mapping_count].start = (uintptr_t)start;
        mappings[mapping_count].size = size;
        mappings[mapping_count].is_extent = is_extent;
        mapping_count++;
    }
    return (char *)start;
}

struct profile_header *store_map_first(void)
{
    int fd = file_open_first();
    if (fd < 0)
        return NULL;
    char *start = map_file(fd, 0, align_up(FIRST_BYTES, os_page_size()), false);
    close(fd);
    return (struct profile_header *)start;
}

/* Where the file system cannot do this, libc writes, which is a cancellation point. */
static int allocate_blocks(int fd, size_t offset, size_t size)
{
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    int error = posix_fallocate(fd, (off_t)offset, (off_t)size);
    pthread_setcancelstate(state, NULL);
    return error;
}

/* Blocks are allocated first: on a full disk, a write to a sparse mapping would raise SIGBUS. */
static char *map_extent(int fd, size_t offset, size_t size)
{
    if (fd < 0)
        return NULL;
    struct rlimit limit;
    bool allowed = getrlimit(RLIMIT_FSIZE, &limit) != 0 || offset + size <= limit.rlim_cur;
    int error = allowed ? allocate_blocks(fd, offset, size) : EFBIG;
    char *extent = error || store.is_copy ? NULL : map_file(fd, offset, size, true);
    error = error ? error : errno;
    KERNEL(close, fd);
    errno = error;
    return extent;
}

void store_use(enum store_backing chosen)
{
    backing = chosen;
}

static char *create_file(void)
{
    int fd = file_create();
    char *extent = map_extent(fd, 0, EXTENT_MIN);
    if (!extent) {
        const char *reason = file_explain(errno);
        ONCE(say_aside("cannot write the profile %s: %s%s", file_path(), reason,
                       file_is_first() ? "" : file_cure(errno)));
        missing_declare(reason);
        if (fd >= 0)
            unlink(file_path());
    }
    return extent;
}

bool store_open(void)
{
    if (!may_try())
        return false;
    char *extent = backing == STORE_MEMORY ? tables_map(EXTENT_MIN) : create_file();
    if (!extent) {
        put_off();
        return false;
    }
    struct profile_header *header = (struct profile_header *)extent;
    *header = (struct profile_header){.version = PROFILE_VERSION,
                                      .run = file_run(),
                                      .used = sizeof *header,
                                      .size = EXTENT_MIN,
                                      .sample = sampler_mean,
                                      .started = (uint64_t)time(NULL),
                                      .pid = (uint32_t)getpid(),
                                      .parent = (uint32_t)getppid()};
    memcpy(header->magic, PROFILE_MAGIC, sizeof header->magic);
    store.cursor = extent + sizeof *header;
    store.end = extent + EXTENT_MIN;
    store.next_try = 0;
    store.header = header;
    return true;
}

struct profile_header *store_header(void)
{
    return store.header;
}

void store_after_fork(void)
{
    store = (struct store){0};
    for (size_t i = 0; i < mapping_count; i++)
        mappings[i].is_extent = false;
}

void store_make_private(void)
{
    store.is_copy = true;
    for (size_t i = 0; i < mapping_count; i++) {
        size_t size = mappings[i].size;
        void *copy = mappings[i].is_extent ? os_map(size) : NULL;
        if (!copy)
            continue;
        memcpy(copy, (void *)mappings[i].start, size);
        mappings[i].size = 0; /* the kernel may join the copy to a mapping of the program's */
        if (KERNEL(mremap, copy, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, mappings[i].start) < 0)
            os_unmap(copy, size);
    }
}

void store_close(void)
{
    backing = STORE_NOTHING;
    for (size_t i = 0; i < mapping_count; i++) {
        /* A thread may have been stopped just as it was about to read the switch in a header. */
        bool is_header = !mappings[i].is_extent || mappings[i].start == (uintptr_t)store.header;
        if (is_header)
            KERNEL(mmap, mappings[i].start, mappings[i].size, PROT_READ,
                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
        else
            KERNEL(munmap, mappings[i].start, mappings[i].size);
    }
    mapping_count = 0;
    store_after_fork();
}

static struct profile_record *place(enum profile_type type, size_t size, size_t counters)
{
    struct profile_record *record = (struct profile_record *)store.cursor;
    *record = (struct profile_record){type, (uint32_t)size, (uint32_t)counters, 0};
    return record;
}

void store_commit(struct profile_record *record)
{
    record->check = profile_check(record);
    store.cursor += record->size;
    /* Release: a reader that sees the new end must find the record whole. */
    __atomic_fetch_add(&store.header->used, record->size, __ATOMIC_RELEASE);
}

static size_t room_left(void)
{
    return (size_t)(store.end - store.cursor);
}

static bool grow(size_t least)
{
    size_t offset = store.header->size;
    size_t size = max_size(min_size(offset, EXTENT_MAX), align_up(least, EXTENT_MIN));
    if (!may_try())
        return false;
    char *extent =
        backing == STORE_MEMORY ? tables_map(size) : map_extent(file_reopen(), offset, size);
    if (!extent) {
        if (!store.next_try && backing == STORE_FILE)
            say_aside("cannot extend the profile %s: %s; until it can be, new names and stacks "
                      "are folded together%s",
                      file_path(), file_explain(errno), file_cure(errno));
        put_off();
        return false;
    }
    __atomic_store_n(&store.header->size, offset + size, __ATOMIC_RELEASE);
    if (room_left() > 0)
        store_commit(place(PROFILE_PADDING, room_left(), 0));
    store.cursor = extent;
    store.end = extent + size;
    return true;
}

void *store_append(enum profile_type type, size_t size, size_t counters_end, bool last_resort)
{
    size = align_up(size, RECORD_ALIGNMENT);
    if (!store.header)
        return NULL;
    if (size + HELD_BACK > room_left() && !grow(size + HELD_BACK)) {
        store_set_flag(PROFILE_FULL);
        if (!last_resort || size > room_left())
            return NULL;
    }
    return place(type, size, counters_end - sizeof(struct profile_record));
}

void store_reserve(size_t bytes)
{
    if (store.header && room_left() < bytes / 2)
        grow(bytes);
}

void store_set_flag(enum profile_flags flag)
{
    if (store.header)
        __atomic_fetch_or(&store.header->flags, flag, __ATOMIC_SEQ_CST);
}
