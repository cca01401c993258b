/*
 * stepping CASE STACK: interrupts a request at each of its instructions in turn, ours included, by
 * the processor's trap flag. STACK is where the handler runs: own, or above it.
 */
#include <errno.h>
#include <execinfo.h>
#include <signal.h>
#include <sys/wait.h>
#include <ucontext.h>

#include "observe.h"

enum {
    TRAP_FLAG = 0x100,
    ROUNDS = 3,
    CHILDREN_MAX = 32,
    SIZE = 24,
    FRAMES = 64,
    STACK_SIZE = 64 << 10
};

static void (*interruption)(void);
static volatile bool stepping, in_child;
static volatile int children;

static void reap(void)
{
    for (int status = 0; children > 0; children--) {
        CHECK(wait(&status) > 0);
        CHECK_EQ(status, 0);
    }
}

/* A child takes each interruption and finishes the request, while its parent steps on. */
static void on_step(int number, siginfo_t *details, void *context)
{
    (void)number, (void)details;
    greg_t *flags = &((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL];
    *flags &= ~TRAP_FLAG;
    if (!stepping)
        return;
    int saved = errno;
    in_child = _Fork() == 0;
    if (in_child) {
        interruption();
    } else {
        *flags |= TRAP_FLAG;
        if (++children == CHILDREN_MAX)
            reap();
    }
    errno = saved;
}

HOOKABLE void notify(void)
{
    CHECK(write(STDOUT_FILENO, "", 0) == 0);
}

HOOKABLE void request(void)
{
    long *first = opaque(malloc(SIZE));
    *first = 1;
    notify();
    long *second = opaque(malloc(SIZE));
    *second = 2;
    free(opaque(malloc(SIZE)));
    CHECK(*first == 1 && *second == 2);
    free(first);
    free(second);
}

static void repeat_request(void)
{
    for (int i = 0; i < ROUNDS; i++)
        request();
}

HOOKABLE static void step_through_request(void)
{
    stepping = true;
    __asm__ volatile("int3");
    request();
    stepping = false;
}

static void interrupt_everywhere(const char *place, void (*action)(void))
{
    char above[STACK_SIZE];
    stack_t stack = {.ss_sp = above, .ss_size = STACK_SIZE};
    struct sigaction handler = {.sa_sigaction = on_step, .sa_flags = SA_SIGINFO};
    if (strcmp(place, "own") != 0)
        handler.sa_flags |= SA_ONSTACK;
    CHECK(sigaltstack(&stack, NULL) == 0 && sigaction(SIGTRAP, &handler, NULL) == 0);

    interruption = action;
    repeat_request();
    step_through_request();
    repeat_request();
    if (in_child)
        _exit(EXIT_SUCCESS);
    reap();
    puts("done");
}

CASE(call)
{
    interrupt_everywhere(arguments[0], notify);
}

static void *outermost_frame;

/* A stack may stop short, where code has no unwind table. It must never go astray. */
static void look_back(void)
{
    enum {
        HANDLER_FRAMES = 4 /* this, on_step, the kernel's, and the interrupted one */
    };
    void *frames[FRAMES];
    int depth = backtrace(frames, FRAMES);
    if (!outermost_frame)
        outermost_frame = frames[depth - 1];
    CHECK(depth <= HANDLER_FRAMES || frames[depth - 1] == outermost_frame);
}

CASE(backtrace)
{
    look_back();
    interrupt_everywhere(arguments[0], look_back);
}

int main(int argc, char **argv)
{
    return run_case(argc, argv);
}
