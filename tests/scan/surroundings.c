/* Programs that leak beside memory and kernel objects that a scan must treat with care. */
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <ucontext.h>

#include "uring.h"

#define GIB (KIB * MIB)

/* ---- What the kernel may hold ---- */

CASE(idle_rings)
{
    submit_to_uring(&(struct io_uring_sqe){.opcode = IORING_OP_NOP});
    submit_to_aio(0, true);
    leak_plenty();
}

/* It checks that the other thread was never stopped. */
static void leak_beside_a_sleeper(void)
{
    static volatile pid_t sleeper;
    char path[64], before[4096] = "", after[4096] = "";
    start_thread(idle_as, (void *)&sleeper);
    while (!sleeper)
        usleep(1000);
    snprintf(path, sizeof path, "/proc/self/task/%d/status", sleeper);
    while (!strstr(read_into(before, sizeof before, path), "(sleeping)"))
        usleep(1000);
    leak_plenty();
    read_into(after, sizeof after, path);
    CHECK(strcmp(strstr(before, "voluntary"), strstr(after, "voluntary")) == 0);
}

CASE(busy_uring)
{
    static const struct __kernel_timespec hour = {3600, 0};
    submit_to_uring(
        &(struct io_uring_sqe){.opcode = IORING_OP_TIMEOUT, .addr = (uintptr_t)&hour, .len = 1});
    leak_beside_a_sleeper();
}

/* It has completed once, as it was submitted once, and yet it is still in flight. */
CASE(multishot_uring)
{
    int ends[2];
    CHECK(pipe(ends) == 0);
    submit_to_uring(&(struct io_uring_sqe){.opcode = IORING_OP_POLL_ADD,
                                           .fd = ends[1],
                                           .poll_events = POLLOUT,
                                           .len = IORING_POLL_ADD_MULTI});
    leak_plenty();
}

CASE(busy_aio)
{
    submit_to_aio(0, false);
    leak_beside_a_sleeper();
}

CASE(fuse)
{
    skip_unless(open("/dev/fuse", O_RDWR) >= 0);
    leak_beside_a_sleeper();
}

CASE(many_spliced_buffers)
{
    int ends[2];
    CHECK(pipe(ends) == 0);
    for (int i = 0; i < 3000; i++) {
        char byte;
        CHECK(vmsplice(ends[1], &(struct iovec){survivor(100, LEAKED), 1}, 1, 0) == 1);
        CHECK(read(ends[0], &byte, 1) == 1);
    }
    leak_plenty();
}

/* ---- Memory that is costly or dangerous to read ---- */

CASE(guard_regions)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    char *stacks = mapped(128 * MIB, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    static char *volatile pooled, *volatile on_heap;
    pooled = survivor(3 * page, 0);
    on_heap = aligned_alloc(page, 3 * page);
    for (size_t at = -(uintptr_t)stacks % MIB; at < 127 * MIB; at += MIB) {
        install_guard(stacks + at);
        stacks[at + page] = 1;
    }
    install_guard(pooled + -(uintptr_t)pooled % page);
    install_guard(on_heap);
    leak_plenty();
}

static long bytes_read(void)
{
    char text[1024];
    skip_unless(access("/proc/self/io", R_OK) == 0);
    return strtol(read_into(text, sizeof text, "/proc/self/io") + strlen("rchar:"), NULL, 10);
}

/* Its pagemap alone is 2 GiB. */
CASE(reservation)
{
    char *space = mmap(NULL, KIB * GIB, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    skip_unless(space != MAP_FAILED);
    space[0] = space[500 * GIB] = 1;
    leak_plenty();
    CHECK_LE(bytes_read(), 64 * MIB);
}

static int file_of(const char *path, size_t size, size_t written)
{
    static char page[64 << 10];
    int fd = open(path, O_RDWR | O_CREAT, 0600);
    memset(page, 'x', sizeof page);
    for (size_t at = 0; at < written; at += sizeof page)
        CHECK(write(fd, page, sizeof page) == sizeof page);
    CHECK(ftruncate(fd, (off_t)size) == 0);
    return fd;
}

/* The test checks the peak of resident memory. */
CASE(database)
{
    int protection = strcmp(arguments[1], "writable") == 0 ? PROT_READ | PROT_WRITE : PROT_READ;
    int fd = file_of(arguments[0], 64 * GIB, 100 * MIB);
    CHECK(mmap(NULL, 64 * GIB, protection, MAP_SHARED, fd, 0) != MAP_FAILED);
    leak_slowly();
    struct stat status;
    CHECK(fstat(fd, &status) == 0);
    CHECK_LE(status.st_blocks * 512, 104 * MIB);
}

CASE(shared_by_others)
{
    char *memory = mapped(128 * MIB, MAP_SHARED | MAP_ANONYMOUS, -1);
    for (size_t at = 0; at < 64 * MIB; at += MIB)
        CHECK(madvise(memset(memory + at, 1, MIB), MIB, MADV_DONTNEED) == 0);
    leak_slowly();
    unsigned char resident;
    CHECK(mincore(memory + 100 * MIB, 1, &resident) == 0 && !(resident & 1));
    CHECK_LE(status_number("RssShmem:"), 2 * KIB);
}

/* A snapshot must not keep the file, and so its lock, once the program has let go of it. */
CASE(locked_file)
{
    take_ballast("large");
    for (int round = 0; round < 200; round++) {
        int fd = file_of(arguments[0], MIB, 0);
        CHECK(flock(fd, LOCK_EX | LOCK_NB) == 0);
        char *memory = mapped(MIB, round % 2 ? MAP_SHARED : MAP_PRIVATE, fd);
        memory[0] = 1;
        leak(MIB, 20000);
        CHECK(munmap(memory, MIB) == 0 && close(fd) == 0);
        usleep(2000);
    }
}

/* The pointers are at every moment in shared memory alone, and keep moving from end to end of it.
 */
CASE(moving_in_shared_memory)
{
    enum {
        HELD = 64
    };
    size_t words = 64 * MIB / sizeof(char *);
    char **table = memset(mapped(64 * MIB, MAP_SHARED | MAP_ANONYMOUS, -1), 0, 64 * MIB);
    char **here = table, **there = table + words - HELD;
    for (int round = 0; round < 3000; round++) {
        char *made = survivor(20000, round < HELD ? 0x22 : LEAKED);
        if (round < HELD)
            here[round] = made;
        char **next = there;
        memcpy(there, here, HELD * sizeof *here);
        explicit_bzero(here, HELD * sizeof *here);
        there = here;
        here = next;
        scrub_stack();
        usleep(100);
    }
    for (int i = 0; i < HELD; i++)
        CHECK(is_filled(here[i], 0x22, 20000));
}

/* ---- Stale pointers ---- */

struct job {
    struct job *next;
};

static __attribute__((noinline)) void leave_in_dead_stack(struct job *job)
{
    struct job *volatile deep[4096];
    deep[0] = job;
    (void)deep;
}

static void leave_in_freed_chunk(struct job *job)
{
    struct job *volatile *chunk = malloc(5000);
    chunk[100] = job;
    opaque(malloc(5000));
    free((void *)chunk);
}

static void leave_in_cached_chunk(struct job *job)
{
    char frame[8 * KIB];
    struct job *volatile *chunk = malloc(900);
    opaque(frame);
    chunk[100] = job;
    free((void *)chunk);
}

/* The frame is large, so that what malloc leaves on the stack is far from any live frame. */
static void leave_in_lost_chunk(struct job *job)
{
    char frame[8 * KIB];
    opaque(frame);
    *(struct job *volatile *)opaque(malloc(5000)) = job;
}

/* Each job is lost once the next is made, and points to that. */
static void lose_a_queue(void (*leave)(struct job *))
{
    static struct job *volatile last;
    for (size_t i = 0; i < 100 * MIB / 2000; i++) {
        struct job *job = (struct job *)survivor(2000, 0);
        if (last)
            last->next = job;
        else
            leave(job);
        last = job;
        if (i < 2)
            scrub_stack();
    }
}

static void *lose_a_queue_on_thread(void *unused)
{
    lose_a_queue(leave_in_dead_stack);
    return unused;
}

CASE(queue)
{
    if (strcmp(arguments[0], "thread") == 0)
        join_thread(start_thread(lose_a_queue_on_thread, NULL));
    else if (strcmp(arguments[0], "stack") == 0)
        lose_a_queue(leave_in_dead_stack);
    else if (strcmp(arguments[0], "cached") == 0)
        lose_a_queue(leave_in_cached_chunk);
    else
        lose_a_queue(strcmp(arguments[0], "freed") == 0 ? leave_in_freed_chunk
                                                        : leave_in_lost_chunk);
}

static ucontext_t suspended, coroutine;

static void leak_as_coroutine(void)
{
    leak_plenty();
}

static __attribute__((noinline)) void hold_below_the_coroutine(void)
{
    char *volatile held[600];
    for (size_t i = 0; i < COUNT_OF(held); i++) {
        held[i] = survivor(2000, 0x22);
        leak(30000, 2000);
    }
    CHECK(swapcontext(&suspended, &coroutine) == 0);
    for (size_t i = 0; i < COUNT_OF(held); i++)
        CHECK(is_filled(held[i], 0x22, 2000));
}

/* While the coroutine runs, the frames that wait for it lie below the stack pointer. */
CASE(queue_on_a_carved_stack)
{
    char stack[256 * KIB];
    lose_a_queue(leave_in_freed_chunk); /* from then on, scans pass over dead stack */
    CHECK(getcontext(&coroutine) == 0);
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    coroutine.uc_link = &suspended;
    makecontext(&coroutine, leak_as_coroutine, 0);
    hold_below_the_coroutine();
}

/* A chunk in use still has the mark of glibc's cache, as it may after a thread's exit. */
CASE(queue_beside_a_marked_chunk)
{
    static uintptr_t *volatile chunk;
    lose_a_queue(leave_in_freed_chunk);
    free(chunk = malloc(900));
    uintptr_t mark = ((volatile uintptr_t *)chunk)[1];
    chunk = malloc(900);
    chunk[1] = mark;
    for (size_t i = 0; i < 2000; i++) {
        char *made = survivor(2000, i % 20 ? LEAKED : 0x22);
        chunk[2 + i / 20] = i % 20 ? chunk[2 + i / 20] : (uintptr_t)made;
        leak(30000, 2000);
    }
    for (size_t i = 0; i < 100; i++)
        CHECK(is_filled((char *)chunk[2 + i], 0x22, 2000));
}

static bool has_snapshot(void)
{
    siginfo_t child;
    return waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0;
}

/* No request comes to finish the scan that is under way. */
CASE(falls_idle)
{
    take_ballast("large");
    for (int i = 0; !has_snapshot(); i++) {
        survivor(20000, LEAKED);
        CHECK_LE(i, 10000);
    }
    for (int naps = 0; has_snapshot(); naps++) {
        usleep(100000);
        CHECK_LE(naps, 600);
    }
}

/* Nothing can tell a scan that the file is all a hole. */
CASE(cold_file)
{
    int fd = file_of(arguments[0], GIB, 0);
    CHECK(unlink(arguments[0]) == 0);
    mapped(GIB, MAP_SHARED, fd);
    CHECK(geteuid() != 0 || setuid(NOBODY) == 0);
    leak_slowly();
}
