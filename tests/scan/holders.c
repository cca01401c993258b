/*
 * holders WAY [large]: keeps some allocations by only one kind of root or reference, among leaks
 * from the same site, and checks that they stay whole. With no argument, lists the ways.
 */
#include <fcntl.h>
#include <mqueue.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <ucontext.h>

#include "uring.h"

enum {
    KEPT = 4,
    KEPT_BYTE = 0x22,
    PAGE_MAX = 64 << 10
};

#define UNUSED __attribute__((unused))

/* Each way is given a disguised address, and which of the kept ones that is. */
#define WAY(name) static __attribute__((noinline)) void name(uintptr_t hidden, UNUSED int index)
#define ADDRESS disguise(hidden)

static volatile uintptr_t globals[KEPT];
static _Thread_local volatile uintptr_t per_thread[KEPT];
static volatile uintptr_t *on_main_stack;

static void put(void *place, uintptr_t value)
{
    memcpy(opaque(place), &value, sizeof value);
}

static char *private_page(void)
{
    return mapped(PAGE_MAX, MAP_PRIVATE | MAP_ANONYMOUS, -1);
}

/* ---- References ---- */

// clang-format off
WAY(nothing) { (void)hidden; }
WAY(global) { globals[index] = ADDRESS; }
WAY(interior) { globals[index] = ADDRESS + 13 * (size_t)index + 1; }
WAY(end) { globals[index] = ADDRESS + OBJECT_SIZE; }
WAY(before) { globals[index] = ADDRESS - 8 + 2 * (size_t)index; }
WAY(tagged) { globals[index] = ADDRESS | UINT64_C(0x1ffff) >> index << 47; }
WAY(unaligned) { put(private_page() + 2 * index + 1, ADDRESS); }
WAY(tls) { per_thread[index] = ADDRESS; }
WAY(stack) { on_main_stack[index] = ADDRESS; }
WAY(heap) { put(calloc(1, 64), ADDRESS); }
WAY(mapping) { put(private_page() + PAGE_MAX - 8, ADDRESS); }
WAY(shared) { put(mapped(PAGE_MAX, MAP_SHARED | MAP_ANONYMOUS, -1), ADDRESS); }
// clang-format on

WAY(across_mappings)
{
    char *pages = mapped(2 * PAGE_MAX, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    put(pages + PAGE_MAX - 1 - index, ADDRESS);
    CHECK(mprotect(pages, PAGE_MAX, PROT_READ) == 0);
}

/* ---- Memory ---- */

static void protected_as(uintptr_t hidden, int protection)
{
    char *page = private_page();
    put(page, ADDRESS);
    CHECK(mprotect(page, PAGE_MAX, protection) == 0);
}

static void advised_as(uintptr_t hidden, int advice)
{
    char *page = private_page();
    put(page, ADDRESS);
    CHECK(madvise(page, PAGE_MAX, advice) == 0);
}

static char *in_file(uintptr_t hidden, int flags)
{
    FILE *file = tmpfile();
    CHECK(file && ftruncate(fileno(file), PAGE_MAX) == 0);
    /* Its second half is past the file's end. */
    char *page = mapped(2 * PAGE_MAX, flags, fileno(file));
    put(page, ADDRESS);
    fclose(file);
    return page;
}

// clang-format off
WAY(read_only) { protected_as(hidden, PROT_READ); }
WAY(inaccessible) { protected_as(hidden, PROT_NONE); }
WAY(not_forked) { advised_as(hidden, MADV_DONTFORK); }
WAY(wiped_on_fork) { advised_as(hidden, MADV_WIPEONFORK); }
WAY(private_file) { in_file(hidden, MAP_PRIVATE); }
// clang-format on

WAY(evicted_file)
{
    char *page = in_file(hidden, MAP_SHARED);
    CHECK(msync(page, PAGE_MAX, MS_SYNC) == 0);
    CHECK(madvise(page, PAGE_MAX, MADV_DONTNEED) == 0);
}

/* In the middle of a large file that is otherwise a hole. */
static char *in_large_file(uintptr_t hidden, int index)
{
    FILE *file = tmpfile();
    CHECK(file && ftruncate(fileno(file), 40 * MIB) == 0);
    char *memory = mapped(40 * MIB, MAP_SHARED, fileno(file));
    put(memory + 20 * MIB + index, ADDRESS);
    CHECK(msync(memory, 40 * MIB, MS_SYNC) == 0 && madvise(memory, 40 * MIB, MADV_DONTNEED) == 0);
    CHECK(posix_fadvise(fileno(file), 0, 0, POSIX_FADV_DONTNEED) == 0);
    return memory;
}

// clang-format off
WAY(evicted_large_file) { in_large_file(hidden, index); }
WAY(protected_large_file) { CHECK(mprotect(in_large_file(hidden, index), 40 * MIB, PROT_READ) == 0); }
// clang-format on

WAY(sparse_mapping)
{
    size_t size = 256 * MIB;
    put(mapped(size, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1) + size / (2U + index),
        ADDRESS);
}

/* ---- Other allocations ---- */

static char *made_under(pool_scope_policy policy, size_t size)
{
    pool_scope *scope = begin_with(policy);
    char *allocation = calloc(1, size);
    pool_scope_end(scope);
    return allocation;
}

WAY(survivors)
{
    globals[index] = ADDRESS;
    for (size_t size = 16; size < 2 * MIB; size *= 8) {
        char *link = made_under(POOL_SCOPE_COLLECT, size);
        put(link + size - 8, globals[index]);
        globals[index] = (uintptr_t)link;
    }
}

/* What `keep` has left is never freed, so it must not be left dangling. */
WAY(lost_survivor_of_keep)
{
    put(made_under(POOL_SCOPE_KEEP, 32) + index, ADDRESS);
}

WAY(guarded_survivor)
{
    char *memory = made_under(POOL_SCOPE_COLLECT, 3 * PAGE_MAX);
    char *page = memory + (-(uintptr_t)memory & (PAGE_MAX - 1));
    put(page, ADDRESS);
    CHECK(mprotect(page, PAGE_MAX, PROT_NONE) == 0);
    globals[index] = (uintptr_t)memory;
}

WAY(open_pool)
{
    static const size_t sizes[] = {16, LARGE};
    pool_scope *scope = begin_with(POOL_SCOPE_RELEASE);
    size_t size = sizes[index % 2];
    put(index < 2 ? malloc(size) : pool_scope_alloc(scope, size), ADDRESS);
    pool_scope_leave(scope);
}

/* ---- The kernel ---- */

WAY(epoll)
{
    struct epoll_event event = {EPOLLIN, {.u64 = ADDRESS}};
    int epoll = epoll_create1(0);
    if (index % 2)
        epoll = fcntl(epoll, F_DUPFD, 300); /* past a gap */
    CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, eventfd((unsigned)index, 0), &event) == 0);
}

WAY(timer)
{
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL,
                             .sigev_signo = SIGRTMIN + index,
                             .sigev_value.sival_ptr = (void *)ADDRESS};
    timer_t made;
    CHECK(timer_create(CLOCK_MONOTONIC, &event, &made) == 0);
}

WAY(queued_signal)
{
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGRTMIN);
    CHECK(sigprocmask(SIG_BLOCK, &blocked, NULL) == 0);
    CHECK(sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_ptr = (void *)ADDRESS}) == 0);
}

WAY(message_queue)
{
    char name[40];
    snprintf(name, sizeof name, "/holders-%d", getpid());
    mqd_t queue = mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600,
                          &(struct mq_attr){.mq_maxmsg = 1, .mq_msgsize = 8});
    skip_unless(queue >= 0 && mq_unlink(name) == 0);
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL,
                             .sigev_signo = SIGRTMIN,
                             .sigev_value.sival_ptr = (void *)ADDRESS};
    CHECK(mq_notify(queue, &event) == 0);
}

/* Behind other bytes, and so unaligned. */
static void send_to_self(const int ends[2], uintptr_t hidden, int index)
{
    char message[16] = {0};
    put(message + index, ADDRESS);
    CHECK(write(ends[1], "header", 6) == 6 && write(ends[1], message, 16) == 16);
}

WAY(in_pipe)
{
    int ends[2];
    CHECK(pipe2(ends, index % 2 ? O_DIRECT : 0) == 0);
    send_to_self(ends, hidden, index);
}

WAY(in_socket)
{
    int ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    send_to_self(ends, hidden, index);
}

WAY(in_eventfd)
{
    CHECK(eventfd_write(eventfd(0, 0), ADDRESS) == 0);
}

WAY(spliced)
{
    int ends[2];
    struct iovec buffer = {(void *)ADDRESS, OBJECT_SIZE};
    CHECK(pipe(ends) == 0);
    CHECK_EQ(index % 2 ? vmsplice(ends[1], &buffer, 1, 0)
                       : syscall(SYS_vmsplice, ends[1], &buffer, 1, 0),
             OBJECT_SIZE);
}

// clang-format off
WAY(uring_completion) { submit_to_uring(&(struct io_uring_sqe){.user_data = ADDRESS}); }
WAY(aio_completion) { submit_to_aio(ADDRESS, true); }
// clang-format on

WAY(uring_buffer)
{
    int fd = new_uring(&(struct io_uring_params){0});
    struct iovec buffer = {(void *)ADDRESS, OBJECT_SIZE};
    skip_unless(syscall(SYS_io_uring_register, fd, IORING_REGISTER_BUFFERS, &buffer, 1) == 0);
}

/* ---- Other threads, and coroutines ---- */

static atomic_int ready;

static void on_thread(void *(*body)(void *), uintptr_t hidden, int index)
{
    start_thread(body, (void *)hidden);
    while (ready <= index)
        usleep(100);
}

static void *hold_on_stack(void *hidden)
{
    volatile uintptr_t local = disguise((uintptr_t)hidden);
    ready++;
    while (local)
        pause();
    return NULL;
}

static __attribute__((noinline)) void set_signal_stack(uintptr_t hidden)
{
    /* It is too small to be one, but no signal comes. */
    CHECK(sigaltstack(&(stack_t){.ss_sp = (void *)ADDRESS, .ss_size = PAGE_MAX}, NULL) == 0);
}

static void *hold_as_signal_stack(void *hidden)
{
    set_signal_stack((uintptr_t)hidden);
    scrub_stack();
    ready++;
    return idle(NULL);
}

// clang-format off
WAY(thread_stack) { on_thread(hold_on_stack, hidden, index); }
WAY(signal_stack) { on_thread(hold_as_signal_stack, hidden, index); }
// clang-format on

static ucontext_t caller;
static uintptr_t for_coroutine;

static void hold_and_yield(void)
{
    volatile uintptr_t local = disguise(for_coroutine);
    setcontext(&caller);
    CHECK(local);
}

WAY(coroutine)
{
    ucontext_t context;
    for_coroutine = hidden;
    CHECK(getcontext(&context) == 0);
    context.uc_stack = (stack_t){.ss_sp = private_page(), .ss_size = PAGE_MAX};
    makecontext(&context, hold_and_yield, 0);
    swapcontext(&caller, &context);
}

#ifdef __x86_64__
/* Undisguises it in rbx, does `move`, and then makes a system call for ever. */
#define HOLD_IN_REGISTER(name, move, number, first)                                     \
    static void *hold_in_##name(void *hidden)                                           \
    {                                                                                   \
        static struct epoll_event event;                                                \
        long argument = (first);                                                        \
        register long timeout __asm__("r10") = 1000000;                                 \
        __asm__ volatile("xor %1, %%rbx\n" move "\n lock incl %0\n"                     \
                         "1: mov %2, %%eax\n syscall\n jmp 1b"                          \
                         : "+m"(ready)                                                  \
                         : "c"(UINT64_C(0x5a5a5a5a5a5a5a5a)), "i"(number), "b"(hidden), \
                           "D"(argument), "S"(&event), "d"(1), "r"(timeout));           \
        return NULL;                                                                    \
    }                                                                                   \
    WAY(name)                                                                           \
    {                                                                                   \
        on_thread(hold_in_##name, hidden, index);                                       \
    }
#define FORGET "\n xor %%ebx, %%ebx"
#define IN_XMM "movq %%rbx, %%xmm9" FORGET

HOLD_IN_REGISTER(general_register, "", SYS_pause, 0)
HOLD_IN_REGISTER(register_of_sleeper, "", SYS_epoll_wait, epoll_create1(0))
HOLD_IN_REGISTER(vector_register, IN_XMM, SYS_pause, 0)
HOLD_IN_REGISTER(upper_half, IN_XMM "\n vperm2f128 $8, %%ymm9, %%ymm9, %%ymm9", SYS_pause, 0)

/* setjmp mangles rbp as it does the stack pointer. */
WAY(jump_buffer)
{
    static jmp_buf buffers[KEPT];
    void *buffer = buffers[index];
    uintptr_t address = ADDRESS;
    __asm__ volatile("sub $128, %%rsp\n push %%rbp\n mov %%rsi, %%rbp\n call _setjmp@PLT\n"
                     "pop %%rbp\n add $128, %%rsp"
                     : "+D"(buffer), "+S"(address)
                     :
                     : "rax", "rcx", "rdx", "r8", "r9", "r10", "r11", "memory");
}

WAY(wide_vector_register)
{
    (__builtin_cpu_supports("avx") ? upper_half : vector_register)(hidden, index);
}
#define THREAD_WAYS(X) \
    X(thread_stack)    \
    X(signal_stack)    \
    X(jump_buffer)     \
    X(general_register) X(register_of_sleeper) X(vector_register) X(wide_vector_register)
#else
#define THREAD_WAYS(X)
#endif

#define ENTRY(name) {#name, name},
static const struct {
    const char *name;
    void (*hold)(uintptr_t, int);
} ways[] = {
    // clang-format off
    ENTRY(nothing) ENTRY(global) ENTRY(interior) ENTRY(end) ENTRY(before) ENTRY(tagged)
    ENTRY(unaligned) ENTRY(across_mappings) ENTRY(tls) ENTRY(stack) ENTRY(heap) ENTRY(mapping)
    ENTRY(shared) ENTRY(read_only) ENTRY(inaccessible) ENTRY(not_forked) ENTRY(wiped_on_fork)
    ENTRY(private_file) ENTRY(evicted_file) ENTRY(sparse_mapping) ENTRY(survivors)
    ENTRY(lost_survivor_of_keep) ENTRY(guarded_survivor) ENTRY(open_pool) ENTRY(epoll) ENTRY(timer)
    ENTRY(evicted_large_file) ENTRY(protected_large_file) ENTRY(queued_signal) ENTRY(message_queue)
    ENTRY(in_pipe) ENTRY(in_socket) ENTRY(in_eventfd)
    ENTRY(spliced) ENTRY(uring_completion) ENTRY(aio_completion) ENTRY(uring_buffer)
    ENTRY(coroutine) THREAD_WAYS(ENTRY)
    // clang-format on
};

/* Goes on until leaks that came after the kept ones have been freed and used again. */
static void run(void (*hold)(uintptr_t, int))
{
    enum {
        FIRST = 300, /* the site is learnt by then */
        APART = 10,
        WATCHED = 50
    };
    uintptr_t kept[KEPT], later[WATCHED] = {0};
    int count = 0, reuses = 0;
    for (int i = 0; reuses < 2 * WATCHED; i++) {
        bool keep = i >= FIRST && count < KEPT && i % APART == 0;
        uintptr_t hidden = disguise((uintptr_t)survivor(OBJECT_SIZE, keep ? KEPT_BYTE : LEAKED));
        for (int j = 0; j < WATCHED; j++)
            reuses += later[j] == hidden;
        if (keep) {
            hold(kept[count] = hidden, count);
            count++;
            scrub_stack();
        } else if (count == KEPT && !later[i % WATCHED]) {
            later[i % WATCHED] = hidden;
        }
        if (i > 20 * FIRST && i % 16 == 0)
            usleep(100); /* for the snapshot */
        CHECK_LE(i, 5000000);
    }
    for (int i = 0; i < KEPT; i++) {
        CHECK(is_filled((char *)disguise(kept[i]), KEPT_BYTE, OBJECT_SIZE));
        free((void *)disguise(kept[i]));
    }
}

int main(int argc, char **argv)
{
    volatile uintptr_t locals[KEPT] = {0};
    on_main_stack = locals;
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        if (argc < 2) {
            puts(ways[i].name);
        } else if (strcmp(argv[1], ways[i].name) == 0) {
            take_ballast(argv[2]);
            run(ways[i].hold);
        }
    }
    on_main_stack = NULL;
    return 0;
}
