/* Programs that leak, in surroundings that a scan must cope with or decline. */
#include <dlfcn.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "leaky.h"

static void maybe_start_thread(const char *argument)
{
    if (argument && strcmp(argument, "threads") == 0)
        start_thread(idle, NULL);
}

CASE(plainly)
{
    maybe_start_thread(arguments[0]);
    leak_plenty();
}

CASE(of_size)
{
    leak(100 * MIB, strtoul(arguments[0], NULL, 10));
}

CASE(beside_much_that_is_live)
{
    static void *list;
    for (size_t i = 0; i < 70 * MIB / 1000; i++) {
        void **link = (void **)survivor(1000, 0);
        *link = list;
        list = link;
    }
    leak(300 * MIB, 20000);
    size_t count = 0;
    for (void **link = list; link; link = *link)
        count++;
    CHECK_EQ(count, 70 * MIB / 1000);
}

CASE(under_keep_too)
{
    static uintptr_t hidden[1000];
    for (size_t i = 0; i < COUNT_OF(hidden); i++) {
        pool_scope *scope = begin_with(POOL_SCOPE_KEEP);
        hidden[i] = disguise((uintptr_t)filled(2000, 7));
        pool_scope_end(scope);
        leak(40000, 2000);
    }
    for (size_t i = 0; i < COUNT_OF(hidden); i++)
        CHECK(is_filled((char *)disguise(hidden[i]), 7, 2000));
}

CASE(in_a_child)
{
    start_thread(idle, NULL);
    leak(10 * MIB, 2000);
    pid_t child = fork();
    if (child == 0) {
        leak_plenty();
        exit(0);
    }
    int status;
    CHECK(wait(&status) == child && status == 0);
}

static void *leak_and_exit(void *unused)
{
    (void)unused;
    leak_plenty();
    exit(0);
}

CASE(after_main_has_exited)
{
    start_thread(idle, NULL);
    start_thread(leak_and_exit, NULL);
    pthread_exit(NULL);
}

static void *leak_on_full_stack(void *unused)
{
    char frames[7 * KIB];
    opaque(frames);
    leak_plenty();
    return opaque(unused);
}

CASE(on_a_small_stack)
{
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    CHECK(pthread_attr_setstacksize(&attributes, (size_t)sysconf(_SC_THREAD_STACK_MIN)) == 0);
    CHECK(pthread_create(&thread, &attributes, leak_on_full_stack, NULL) == 0);
    join_thread(thread);
}

/* That makes a process undumpable, which closes some of its own files in /proc to it. */
CASE(as_another_user)
{
    mapped(4096, MAP_SHARED | MAP_ANONYMOUS, -1)[0] = 1;
    CHECK(geteuid() != 0 || setuid(NOBODY) == 0);
    CHECK(prctl(PR_SET_DUMPABLE, strcmp(arguments[0], "dumpable") == 0) == 0);
    maybe_start_thread(arguments[1]);
    leak_plenty();
}

/* Leaks with a guard page inside, as a coroutine's stack has. Their memory is not fit for reuse. */
CASE(with_guard_pages)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    for (size_t i = 0; i < 1500; i++) {
        char *stack = survivor(i % 2 ? 2 * page : 20 * page, LEAKED);
        CHECK(i % 8 > 1 ||
              mprotect(stack + (-(uintptr_t)stack & (page - 1)), page, PROT_NONE) == 0);
    }
}

static void *fork_again_and_again(void *unused)
{
    for (;;) {
        pid_t child = fork();
        if (child == 0) {
            leak(20000, 2000);
            _exit(0);
        }
        int status;
        CHECK(waitpid(child, &status, 0) == child && status == 0);
    }
    return unused;
}

static void *load_again_and_again(void *unused)
{
    for (;;) {
        void *library = dlopen("libresolv.so.2", RTLD_NOW);
        CHECK(library && dlclose(library) == 0);
    }
    return unused;
}

static void *leak_and_free(void *seed)
{
    static _Atomic(char *) passed[16];
    for (uint64_t state = (uintptr_t)seed;;) {
        size_t size = 8 + random_below(&state, random_below(&state, 8) ? 3000 : 200000);
        char *made = survivor(size, 7);
        memcpy(made, &size, sizeof size);
        char *taken = atomic_exchange(&passed[random_below(&state, COUNT_OF(passed))], made);
        if (!taken)
            continue;
        memcpy(&size, taken, sizeof size);
        CHECK(is_filled(taken + sizeof size, 7, size - sizeof size));
        if (random_below(&state, 4))
            free(random_below(&state, 2) ? taken : realloc(taken, 2 * size));
        if (random_below(&state, 64) == 0)
            usleep(50);
    }
    return NULL;
}

/* Threads are stopped inside malloc, free, fork and dlclose, and are still at it during exit. */
CASE(amid_everything)
{
    start_thread(fork_again_and_again, NULL);
    start_thread(load_again_and_again, NULL);
    start_thread(leak_and_free, (void *)1);
    start_thread(leak_and_free, (void *)2);
    for (int i = 0; i < 300; i++) {
        leak(40000, 2000);
        usleep(1000);
    }
}

static void leak_in_handler(int number)
{
    (void)number;
    leak_plenty();
}

CASE(on_a_signal_stack)
{
    stack_t stack = {.ss_sp = mapped(32 * KIB, MAP_PRIVATE | MAP_ANONYMOUS, -1),
                     .ss_size = 32 * KIB};
    struct sigaction action = {.sa_handler = leak_in_handler, .sa_flags = SA_ONSTACK};
    CHECK(sigaltstack(&stack, NULL) == 0 && sigaction(SIGUSR1, &action, NULL) == 0);
    CHECK(raise(SIGUSR1) == 0);
}

/* With no child for a snapshot, it is marked where it stands. */
CASE(with_no_process_left)
{
    take_ballast("large");
    CHECK(geteuid() != 0 || setuid(NOBODY) == 0);
    CHECK(setrlimit(RLIMIT_NPROC, &(struct rlimit){0, 0}) == 0);
    leak(200 * MIB, 20000);
}

/* in_namespaces CASE...: runs another case as the first process of a namespace that /proc is not
 * of. */
CASE(in_namespaces)
{
    if (unshare(CLONE_NEWUSER | CLONE_NEWPID) != 0)
        _exit(UNAVAILABLE);
    pid_t child = fork();
    if (child == 0)
        exit(run_case(2, arguments - 1));
    int status;
    CHECK(wait(&status) == child && status == 0);
    _exit(0);
}

/* ---- Obstacles ---- */

CASE(with_no_proc)
{
    if (unshare(CLONE_NEWUSER) != 0 || chroot(arguments[0]) != 0)
        _exit(UNAVAILABLE);
    leak_plenty();
}

CASE(with_no_descriptor_left)
{
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, 3}) == 0);
    leak_plenty();
}

static void log_by_forking(const char *message, void *unused)
{
    (void)unused;
    pid_t child = fork();
    if (child == 0)
        _exit(dprintf(STDERR_FILENO, "%s\n", message) < 0);
    CHECK(waitpid(child, NULL, 0) == child);
}

/* A process that has had threads takes its locks around fork. */
CASE(with_a_log_that_forks)
{
    start_thread(idle, NULL);
    pool_scope_set_log(log_by_forking, NULL);
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, 3}) == 0);
    case_on_a_small_stack(arguments);
}

static int hold[2];

static int wait_for_the_end(void *started)
{
    char byte;
    close(hold[1]);
    *(volatile bool *)started = true;
    return (int)read(hold[0], &byte, 1);
}

/* No signal but a fatal one reaches a thread while it waits for the child of a vfork. */
static void *wait_in_vfork(void *started)
{
    static _Alignas(16) char stack[64 * KIB];
    clone(wait_for_the_end, stack + sizeof stack, CLONE_VM | CLONE_VFORK | SIGCHLD, started);
    return NULL;
}

CASE(with_a_stuck_thread)
{
    static volatile bool started;
    CHECK(pipe(hold) == 0);
    start_thread(wait_in_vfork, (void *)&started);
    while (!started)
        usleep(1000);
    leak(20 * MIB, 2000);
}

/* ---- seccomp ---- */

struct filter {
    struct sock_filter steps[32];
    struct sock_fprog program;
};

static void describe_filter(struct filter *filter, const long *calls, size_t count, uint32_t action)
{
    struct sock_filter *step = filter->steps;
    *step++ =
        (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr));
    for (size_t i = 0; i < count; i++) {
        *step++ = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)calls[i], 0, 1);
        *step++ = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, action);
    }
    *step++ = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    filter->program = (struct sock_fprog){(unsigned short)(step - filter->steps), filter->steps};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || prctl(PR_GET_SECCOMP) < 0)
        _exit(UNAVAILABLE);
}

/* confined CALL kill|refuse CASE...: runs another case with an inherited filter. */
CASE(confined)
{
    long call = strcmp(arguments[0], "ptrace") == 0        ? SYS_ptrace
                : strcmp(arguments[0], "close_range") == 0 ? SYS_close_range
                                                           : SYS_reboot;
    struct filter filter;
    describe_filter(&filter, &call, 1,
                    strcmp(arguments[1], "kill") == 0 ? SECCOMP_RET_KILL_PROCESS
                                                      : SECCOMP_RET_ERRNO | EPERM);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter.program) == 0);
    execv("/proc/self/exe", arguments + 1);
    CHECK(!"exec");
}

CASE(adding_a_filter)
{
    static const long calls[] = {SYS_ptrace, SYS_clone, SYS_wait4,
                                 SYS_openat, SYS_prctl, SYS_pread64};
    struct filter filter;
    maybe_start_thread(arguments[1]);
    empty_request();
    bool bare = strcmp(arguments[0], "bare") == 0;
    describe_filter(&filter, calls, bare ? 3 : COUNT_OF(calls), SECCOMP_RET_KILL_PROCESS);
    long result = SYS_seccomp;
    if (strcmp(arguments[0], "prctl") == 0)
        result = prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter.program);
#ifdef __x86_64__
    else if (bare)
        __asm__ volatile("syscall"
                         : "+a"(result)
                         : "D"(SECCOMP_SET_MODE_FILTER), "S"(0), "d"(&filter.program)
                         : "rcx", "r11", "memory");
#endif
    else
        result = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, 0, &filter.program);
    CHECK_EQ(result, 0);
    leak_plenty();
}

/* ---- Hidden pointers ---- */

static __attribute__((noinline)) uintptr_t make_hidden(size_t size)
{
    return disguise((uintptr_t)opaque(survivor(size, 7)));
}

/* A ring that is disguised, beside a true leak. An entry lives through several scans. */
CASE(disguised_ring)
{
    static uintptr_t ring[3000];
    for (size_t i = 0; i < 20 * COUNT_OF(ring); i++) {
        /* The program soon frees a few, which is what gives it away. */
        size_t slot = i % 64 == 0 ? i / 64 % 8 : 8 + i % (COUNT_OF(ring) - 8);
        char *old = ring[slot] ? (char *)disguise(ring[slot]) : NULL;
        CHECK(!old || is_filled(old, 7, 500));
        if (old && strcmp(arguments[0], "realloc") == 0)
            old = realloc(old, 501);
        free(old);
        ring[slot] = make_hidden(500);
        leak(4000, 4000);
    }
}

/* Only the list's head is disguised, and nothing is ever freed. */
CASE(disguised_head)
{
    uintptr_t head = disguise(0);
    for (size_t i = 0; i < 10000; i++) {
        uintptr_t link = make_hidden(500);
        *(uintptr_t *)disguise(link) = disguise(head);
        head = link;
        leak(4000, 4000);
    }
    for (char *link = (char *)disguise(head); link; link = *(char **)link)
        CHECK(is_filled(link + sizeof link, 7, 500 - sizeof link));
}

/* A site that loses sight of something once is no leak worth the risk. */
CASE(disguised_once)
{
    uintptr_t hidden = make_hidden(500);
    scrub_stack();
    leak_plenty();
    CHECK(is_filled((char *)disguise(hidden), 7, 500));
}

/* A table that grows in parts of doubling size. */
CASE(disguised_parts)
{
    static uintptr_t parts[22];
    for (size_t i = 6; i < COUNT_OF(parts); i++) {
        parts[i] = make_hidden((size_t)1 << i);
        leak(3 * MIB, 4000);
    }
    for (size_t i = 6; i < COUNT_OF(parts); i++)
        CHECK(is_filled((char *)disguise(parts[i]), 7, (size_t)1 << i));
}

__attribute__((noinline)) void touch_it(uintptr_t hidden, size_t size, const char *how);
void touch_it(uintptr_t hidden, size_t size, const char *how)
{
    char *volatile allocation = (char *)disguise(hidden);
    if (strcmp(how, "free") == 0)
        free(allocation);
    else if (strcmp(how, "write") == 0)
        allocation[size / 2] = 1;
    else if (strcmp(how, "follow") == 0)
        putchar(**(char **)allocation);
    else if (strcmp(how, "read") == 0)
        puts(allocation[size / 2] == 7 ? "whole" : "overwritten");
    fflush(stdout);
}

/* used_after_collection SIZE HOW: for --check. */
CASE(used_after_collection)
{
    static uintptr_t hidden[4000];
    size_t size = strtoul(arguments[0], NULL, 10);
    size_t count = 3 * MIB / size;
    CHECK_LE(count, COUNT_OF(hidden));
    for (size_t i = 0; i < count; i++) {
        hidden[i] = make_hidden(size);
        for (size_t earlier = 0; earlier < i; earlier++)
            CHECK(hidden[earlier] != hidden[i]);
    }
    touch_it(hidden[count / 8], size, arguments[1]);
}
