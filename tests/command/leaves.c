/* Serves ten requests, and then leaves in the way that the case names. */
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "program.h"

#ifdef AS_GO
/* The marks by which a Go program is known. Building a real one takes too long. */
__attribute__((section(".go.buildinfo"), used, retain)) static const char build_info[] = "Go";
void crosscall2(void);
void crosscall2(void)
{
}
#endif

void handle_request(void);
void never_called(void);

__attribute__((noinline)) void handle_request(void)
{
    free(opaque(malloc(100)));
}

__attribute__((noinline)) void never_called(void)
{
    puts(opaque(getenv("PATH")));
}

static void serve(void)
{
    for (int i = 0; i < 10; i++)
        handle_request();
}

static void await_child(void)
{
    CHECK(wait(NULL) > 0);
}

CASE(by_return)
{
    serve();
}

CASE(by_underscore_exit)
{
    serve();
    _exit(0);
}

CASE(by_quick_exit)
{
    serve();
    quick_exit(0);
}

CASE(by_system_call)
{
    serve();
    syscall(SYS_exit_group, 0);
}

CASE(by_signal)
{
    serve();
    raise(SIGKILL);
}

CASE(by_exec)
{
    serve();
    execlp("echo", "echo", "one", "two", NULL);
}

CASE(after_a_failed_exec)
{
    serve();
    CHECK(execle("/no/such/program", "program", NULL, environ) < 0);
    serve();
}

CASE(after_vfork)
{
    serve();
    if (vfork() == 0) /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
        _exit(0);
    await_child();
    serve();
}

CASE(after_a_killed_worker)
{
    serve();
    if (fork() == 0) {
        serve();
        raise(SIGKILL);
    }
    await_child();
}

CASE(after_many_killed_workers)
{
    for (int i = 0; i < 300; i++) {
        if (fork() == 0)
            raise(SIGKILL);
        await_child();
    }
}

CASE(with_errors_elsewhere)
{
    CHECK(dup2(open("/dev/null", O_WRONLY), STDERR_FILENO) >= 0);
    serve();
}

CASE(long_after_closing_errors)
{
    serve();
    fclose(stderr);
    serve();
}

static void leave(int signal)
{
    (void)signal;
    _exit(0);
}

static char *volatile handler_frame;

static void note_frame(int signal)
{
    (void)signal;
    handler_frame = __builtin_frame_address(0);
}

/* The kernel's own frame differs between processors, so it is measured first. */
CASE(on_a_full_signal_stack)
{
    size_t guard = (size_t)getpagesize(), size = 1 << 17, spare = 1536;
    char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED && mprotect(memory, guard, PROT_NONE) == 0);
    stack_t stack = {.ss_sp = memory + guard, .ss_size = size - guard};
    CHECK_EQ(sigaltstack(&stack, NULL), 0);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note_frame, .sa_flags = SA_ONSTACK}, NULL);
    raise(SIGUSR1);
    stack.ss_size = (size_t)(memory + size - handler_frame) + spare;
    (void)sigaltstack(&stack, NULL); /* where that is too small for the kernel, the first stays */
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = leave, .sa_flags = SA_ONSTACK}, NULL);
    serve();
    raise(SIGUSR1);
}

CASE(with_no_child)
{
    CHECK(wait(NULL) < 0);
    serve();
}

CASE(after_spawning_bare)
{
    clearenv();
    CHECK_EQ(system(arguments[0]), 0); /* NOLINT(cert-env33-c) */
}
