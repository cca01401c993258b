/* Faults that are the program's own. Each case prints what its handlers saw. */
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#define POOL_SCOPE_WEAK
#include "poolscope.h"
#include "program.h"

enum {
    PAGE = 4096,
    FAULTS = 100,
    HANDLER_STACK_SIZE = 64 << 10
};

static volatile char *page;
static sigjmp_buf landing;

static void protect(int access)
{
    // NOLINTNEXTLINE(bugprone-signal-handler): the faults interrupt no library call
    if (mprotect((void *)page, PAGE, access) != 0)
        abort();
}

static void fault(void)
{
    protect(PROT_NONE);
    *page = 1;
}

static void mend(int number)
{
    sigset_t blocked;
    sigprocmask(SIG_BLOCK, NULL, &blocked);
    // NOLINTNEXTLINE(bugprone-signal-handler): the faults interrupt no library call
    dprintf(STDOUT_FILENO, "signal %d, blocked %d %d\n", number, sigismember(&blocked, SIGSEGV),
            sigismember(&blocked, SIGUSR1));
    protect(PROT_READ | PROT_WRITE);
}

static void mend_with_details(int number, siginfo_t *details, void *context)
{
    CHECK(details->si_addr == page && details->si_code == SEGV_ACCERR && context);
    mend(number);
}

static void handle_with(int flags)
{
    struct sigaction action = {.sa_sigaction = mend_with_details, .sa_flags = SA_SIGINFO | flags};
    sigaddset(&action.sa_mask, SIGUSR1);
    CHECK(sigaction(SIGSEGV, &action, NULL) == 0);
}

/* Runs before the library's constructor. */
static void handle_early(int argc, char **argv, char **environment)
{
    (void)environment;
    if (argc > 1 && strcmp(argv[1], "installed_first") == 0)
        handle_with(0);
}

static void (*const early)(int, char **, char **)
    __attribute__((used, section(".preinit_array"))) = handle_early;

CASE(installed_first)
{
    fault();
}

CASE(sigaction)
{
    handle_with(0);
    for (int i = 0; i < FAULTS; i++) {
        POOL_SCOPE(scope, "request");
        fault();
    }
}

CASE(undeferred)
{
    handle_with(SA_NODEFER);
    fault();
}

CASE(signal)
{
    CHECK(signal(SIGSEGV, mend) == SIG_DFL);
    CHECK(signal(SIGSEGV, mend) == mend);
    fault();
    fault();
}

CASE(asks_for_the_handler)
{
    struct sigaction old;
    CHECK(sigaction(SIGSEGV, NULL, &old) == 0 && old.sa_handler == SIG_DFL);
    handle_with(0);
    CHECK(sigaction(SIGSEGV, NULL, &old) == 0 && old.sa_sigaction == mend_with_details);
    CHECK((old.sa_flags & SA_SIGINFO) && sigismember(&old.sa_mask, SIGUSR1));
    fault();
}

/* As Python's subprocess does before exec. */
static _Noreturn void reset_handler(void)
{
    struct sigaction old;
    CHECK(sigaction(SIGSEGV, NULL, &old) == 0 && old.sa_sigaction == mend_with_details);
    CHECK(signal(SIGSEGV, SIG_DFL) != SIG_ERR);
    CHECK(signal(SIGSEGV, SIG_DFL) == SIG_DFL);
    _exit(0);
}

CASE(reset_after_vfork)
{
    handle_with(0);
    // NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
    if (vfork() == 0)
        reset_handler();
    // NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork)
    int status;
    CHECK(wait(&status) > 0 && status == 0);
    fault();
}

static void escape(int number)
{
    siglongjmp(landing, number);
}

static void descend(volatile char *above, size_t depth)
{
    volatile char frame[PAGE];
    frame[0] = *above;
    if (depth)
        descend(frame, depth - 1);
    *above = frame[0];
}

CASE(stack_overflow)
{
    static char stack[HANDLER_STACK_SIZE];
    struct sigaction action = {.sa_handler = escape, .sa_flags = SA_ONSTACK};
    CHECK(setrlimit(RLIMIT_STACK, &(struct rlimit){MIB, MIB}) == 0);
    CHECK(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL) == 0);
    CHECK(sigaction(SIGSEGV, &action, NULL) == 0);
    if (sigsetjmp(landing, 1))
        puts("recovered");
    else
        descend(stack, opaque_size(SIZE_MAX));
}

CASE(sent_and_ignored)
{
    CHECK(signal(SIGSEGV, SIG_IGN) != SIG_ERR && raise(SIGSEGV) == 0);
    puts("ignored");
}

/* ---- These die of the signal. ---- */

CASE(unhandled)
{
    fault();
}

CASE(sent)
{
    raise(SIGSEGV);
}

CASE(ignored)
{
    CHECK(signal(SIGSEGV, SIG_IGN) != SIG_ERR);
    fault();
}

CASE(one_shot)
{
    handle_with(SA_RESETHAND);
    fault();
    fault();
}

CASE(one_shot_signal)
{
    CHECK(sysv_signal(SIGSEGV, mend) == SIG_DFL);
    fault();
    fault();
}

int main(int argc, char **argv)
{
    page = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(page != MAP_FAILED);
    pool_scope *scope = pool_scope_begin("first");
    opaque(malloc(1));
    pool_scope_end(scope);
    return run_case(argc, argv);
}
