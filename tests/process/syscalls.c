/* Which system calls the library makes, enforced by a seccomp filter. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "scopes.h"

enum {
    FILTER_MAX = 64
};

static void report_call(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)context;
    fprintf(stderr, "system call %d\n", info->si_syscall);
    _exit(1);
}

/* Also allows what reports a failure: write and exit. */
static void allow_only(const int *calls, size_t count)
{
    struct sock_filter filter[FILTER_MAX] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
    unsigned short length = 1;
    for (size_t i = 0; i < count + 2; i++) {
        int call = i < count ? calls[i] : i == count ? SYS_write : SYS_exit_group;
        filter[length++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1);
        filter[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    }
    filter[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP);

    sigaction(SIGSYS, &(struct sigaction){.sa_sigaction = report_call, .sa_flags = SA_SIGINFO},
              NULL);
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){length, filter}) == 0);
}

/* About 2.5 MiB: small allocations, buffers of up to 1 MiB, and explicit ones. */
static void serve_request(void)
{
    POOL_SCOPE(scope, "request");
    static char *memory[2000];
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        memory[i] = filled(16 + i % 400, 1);
    for (size_t size = 4 * KIB; size <= MIB; size *= 2)
        free(filled(size, 1));
    for (size_t i = 0; i < COUNT_OF(memory); i++)
        free(memory[i]);
    CHECK(pool_scope_alloc(scope, SMALL) && pool_scope_alloc(scope, LARGE));
    CHECK(pool_scope_on_end(scope, free, NULL) == 0);
    CHECK_LE(COUNT_OF(memory), stats_of(scope).pooled);
}

/* The argument is the number of requests before the filter. */
CASE(no_system_calls)
{
    for (long i = strtol(arguments[0], NULL, 10); i > 0; i--)
        serve_request();
    allow_only(NULL, 0);
    for (int i = 0; i < 1000; i++)
        serve_request();
}

CASE(only_the_calls_of_glibcs_malloc)
{
    static const int calls[] = {SYS_brk,      SYS_mmap,    SYS_munmap, SYS_mremap,
                                SYS_mprotect, SYS_madvise, SYS_futex,  SYS_getrandom};
    allow_only(calls, COUNT_OF(calls));
    for (int i = 0; i < 100; i++)
        serve_request();

    pool_scope *scope = pool_scope_begin("big");
    for (size_t size = 1; size < 100 * MIB; size *= 3)
        opaque(realloc(filled(size, 1), 2 * size));
    for (int i = 0; i < 100000; i++)
        filled(KIB, 1);
    pool_scope_end(scope);
}
