#include "intercept/signals.h"

#include "intercept/intercept.h"

enum {
    STANDARD_SIGNALS = 32
};

static struct signal_use {
    action_setter *setter;
    sighandler_t by_default;
} uses[STANDARD_SIGNALS];

/* All zero, as SIG_DFL is, for a signal that we leave alone. */
static const struct signal_use *use_of(int number)
{
    return &uses[(unsigned)number < STANDARD_SIGNALS ? number : 0];
}

static sighandler_t to_kernel(int number, sighandler_t handler)
{
    return handler == SIG_DFL ? use_of(number)->by_default : handler;
}

static sighandler_t to_program(int number, sighandler_t handler)
{
    return handler == use_of(number)->by_default ? SIG_DFL : handler;
}

static int set_action(int number, const struct sigaction *action, struct sigaction *old)
{
    if (use_of(number)->setter)
        return use_of(number)->setter(number, action, old);
    struct sigaction ours;
    if (action) {
        ours = *action;
        ours.sa_handler = to_kernel(number, action->sa_handler);
    }
    int result = signals_set(number, action ? &ours : NULL, old);
    if (result == 0 && old)
        old->sa_handler = to_program(number, old->sa_handler);
    return result;
}

static sighandler_t set_handler(int number, sighandler_t handler, unsigned flags)
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = (int)flags};
    struct sigaction old;
    return set_action(number, &action, &old) == 0 ? old.sa_handler : SIG_ERR;
}

// NOLINTBEGIN(bugprone-macro-parentheses, bugprone-reserved-identifier): the names are glibc's
#define SETS_ACTION(name)                                                                 \
    RELAY(int, name, (int number, const struct sigaction *action, struct sigaction *old)) \
    {                                                                                     \
        return set_action(number, action, old);                                           \
    }
#define SETS_HANDLER(name, flags)                                                        \
    RELAY(sighandler_t, name, (int number, sighandler_t handler))                        \
    {                                                                                    \
        return use_of(number)->setter                                                    \
                   ? set_handler(number, handler, flags)                                 \
                   : to_program(number, NEXT(name)(number, to_kernel(number, handler))); \
    }
SETS_ACTION(sigaction)
SETS_ACTION(__sigaction)
SETS_HANDLER(signal, SA_RESTART)
SETS_HANDLER(bsd_signal, SA_RESTART)
SETS_HANDLER(sysv_signal, SA_RESETHAND | SA_NODEFER)
SETS_HANDLER(__sysv_signal, SA_RESETHAND | SA_NODEFER)
// NOLINTEND(bugprone-macro-parentheses, bugprone-reserved-identifier)

int signals_set(int number, const struct sigaction *action, struct sigaction *old)
{
    return NEXT(sigaction)(number, action, old);
}

/* Applies the new use to the action that the signal has now. */
static void set_again(int number)
{
    struct sigaction present;
    if (signals_set(number, NULL, &present) == 0)
        set_action(number, &present, NULL);
}

void signals_divert(int number, action_setter *setter)
{
    uses[number].setter = setter;
    intercept_start(INTERCEPT_SIGNALS);
    set_again(number);
}

void signals_replace_default(int number, sighandler_t handler)
{
    if (!intercept_start(INTERCEPT_SIGNALS))
        return;
    uses[number].by_default = handler;
    set_again(number);
}
