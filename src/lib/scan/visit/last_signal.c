#include "scan/visit/last_signal.h"

#include "intercept/signals.h"
#include "scan/visit/visit.h"
#include "scope/mode.h"
#include "scope/process.h"

/* The process then dies of the signal, as it would have. */
static void on_signal(int number)
{
    if (!mode.busy && process_is_owner()) {
        mode_set_busy();
        visit_for_the_last_time();
        mode_clear_busy();
    }
    uint64_t only = KERNEL_SIGNAL_BIT(number);
    KERNEL(rt_sigaction, number, &(struct kernel_action){.handler = SIG_DFL}, NULL,
           KERNEL_SIGSET_SIZE);
    KERNEL(tgkill, KERNEL(getpid), KERNEL(gettid), number);
    KERNEL(rt_sigprocmask, SIG_UNBLOCK, &only, NULL, KERNEL_SIGSET_SIZE);
}

void last_signal_start(void)
{
    /* A namespace's first process is not ended by a signal that has no handler. */
    if (KERNEL(getpid) == 1)
        return;
    signals_replace_default(SIGINT, on_signal);
    signals_replace_default(SIGTERM, on_signal);
}
