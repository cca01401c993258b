#include "check/fault.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

#include "intercept/signals.h"
#include "scope/process.h"

static enum fault_claim (*claim_of)(const void *);
static void (*reporter)(const void *);

/* The program's. Two, so that a fault on another thread never reads one half written. */
static struct sigaction actions[2];
static _Atomic unsigned changes;

static void on_fault(int number, siginfo_t *info, void *context);
static int set_action(int number, const struct sigaction *action, struct sigaction *old);

/* A signal stack is too small to unwind on, so have the fault come again without it, once. */
static bool leave_signal_stack(const ucontext_t *context)
{
    static THREAD_LOCAL bool tried;
    if (tried || stack_position() - (uintptr_t)context->uc_stack.ss_sp >= context->uc_stack.ss_size)
        return false;
    tried = true;
    signals_set(SIGSEGV, &(struct sigaction){.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO},
                NULL);
    return true;
}

static void on_fault(int number, siginfo_t *info, void *context)
{
    int saved = errno;
    bool from_kernel = info->si_code > 0;
    struct sigaction action = actions[changes % 2];
    enum fault_claim claim = from_kernel ? claim_of(info->si_addr) : FAULT_FOREIGN;
    if (claim == FAULT_OURS && !leave_signal_stack(context))
        reporter(info->si_addr);
    if (claim != FAULT_FOREIGN)
        return;

    const struct sigaction by_default = {.sa_handler = SIG_DFL};
    if (action.sa_handler == SIG_DFL || (action.sa_handler == SIG_IGN && from_kernel)) {
        /* A fault comes again when this returns, and is then fatal. */
        signals_set(number, &by_default, NULL);
        if (!from_kernel)
            (void)raise(number);
    } else if (action.sa_handler != SIG_IGN) {
        if ((unsigned)action.sa_flags & SA_RESETHAND)
            set_action(number, &by_default, NULL);
        errno = saved;
        if (action.sa_flags & SA_SIGINFO)
            action.sa_sigaction(number, info, context);
        else
            action.sa_handler(number);
    }
}

static int set_action(int number, const struct sigaction *action, struct sigaction *old)
{
    struct sigaction before = actions[changes % 2];
    if (!process_is_owner()) {
        int result = signals_set(number, action, old);
        if (result == 0 && old && old->sa_sigaction == on_fault)
            *old = before;
        return result;
    }
    if (action) {
        /* Ours runs with the program's mask and on its stack, since it may call its handler. */
        struct sigaction ours = *action;
        ours.sa_sigaction = on_fault;
        ours.sa_flags = (int)((unsigned)ours.sa_flags & ~SA_RESETHAND) | SA_SIGINFO;
        if (signals_set(number, &ours, NULL) != 0)
            return -1;
        actions[(changes + 1) % 2] = *action;
        changes++;
    }
    if (old)
        *old = before;
    return 0;
}

void fault_start(enum fault_claim (*claim)(const void *address),
                 void (*report)(const void *address))
{
    process_claim();
    claim_of = claim;
    reporter = report;
    signals_divert(SIGSEGV, set_action);
}

void fault_after_fork(void)
{
    process_claim();
}
