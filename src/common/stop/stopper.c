#include "common/stop/stopper.h"

#include <linux/futex.h>
#include <sys/wait.h>

#include "common/sys/child.h"
#include "common/sys/clock.h"

#define SHORT_NAP (MILLISECOND / 20)
#define WATCH_INTERVAL (20 * MILLISECOND)

enum {
    NAPS_BEFORE_LINGERING = 100,
    SETTLING_NAPS_MAX = 1000,
    SPOILT_MAX = 3
};

/* The helper has the tasks, except where this says otherwise. */
enum stopper_phase {
    PHASE_OVER,     /* there is no helper, or it is exiting */
    PHASE_STARTING, /* the owner's */
    PHASE_STOPPING,
    PHASE_STOPPED, /* or there is an error; the owner's */
    PHASE_RESUMING,
    PHASE_LINGERING, /* the owner has gone on, and may ask for the next stop */
    PHASE_QUITTING
};

static bool change(struct stopper *stopper, uint32_t from, enum stopper_phase to)
{
    return atomic_compare_exchange_strong(&stopper->phase, &from, to);
}

/* ---- The helper ---- */

static bool announce(struct stopper *stopper, enum stopper_phase from, enum stopper_phase to)
{
    bool changed = change(stopper, from, to);
    KERNEL(futex, &stopper->phase, FUTEX_WAKE_PRIVATE, 1);
    return changed;
}

static bool is_orphan(const struct stopper *stopper)
{
    return KERNEL(getppid) != stopper->owner;
}

/* A kill or an exec cannot finish until we have reaped the threads that it ends. */
static bool a_thread_has_ended(void)
{
    siginfo_t news = {0};
    KERNEL(waitid, P_ALL, 0, &news, WEXITED | WNOHANG | WNOWAIT | __WALL);
    return news.si_pid && news.si_code != CLD_TRAPPED && news.si_code != CLD_STOPPED;
}

/* Returns when the owner has changed the phase, or the helper has ended it. */
static void tend(struct stopper *stopper)
{
    unsigned naps = 0;
    for (uint32_t phase; (phase = stopper->phase) >= PHASE_RESUMING;) {
        if (phase == PHASE_QUITTING)
            tracer_quit(&stopper->tracer);
        enum tracer_need need = tracer_tend(&stopper->tracer);
        naps += need == TRACER_SETTLING;
        bool done = need == TRACER_DONE || (need == TRACER_SETTLING && naps > SETTLING_NAPS_MAX);
        if (done && announce(stopper, phase, PHASE_OVER))
            return;
        bool brief = need != TRACER_FOLLOWING && naps < NAPS_BEFORE_LINGERING;
        if (!brief && phase == PHASE_RESUMING)
            announce(stopper, phase, PHASE_LINGERING);
        tracee_nap(brief ? SHORT_NAP : need == TRACER_FOLLOWING ? SECOND : MILLISECOND);
    }
}

void stopper_serve(struct stopper *stopper)
{
    static const uint64_t all = UINT64_MAX;
    KERNEL(rt_sigprocmask, SIG_SETMASK, &all, NULL, KERNEL_SIGSET_SIZE);
    /* We have a copy of the owner's actions, and it may be ignoring children. */
    KERNEL(rt_sigaction, SIGCHLD, &(struct kernel_action){.handler = SIG_DFL}, NULL,
           KERNEL_SIGSET_SIZE);
    /* A signal that stops the owner's group may be undone for the owner alone. */
    KERNEL(setpgid, 0, 0);
    enum stop_error refusal = stopper->check ? stopper->check() : STOP_OK;
    tracer_take_over(&stopper->tracer);

    for (uint32_t phase; (phase = stopper->phase) != PHASE_OVER;) {
        if (phase == PHASE_STARTING) {
            if (!tracee_nap(WATCH_INTERVAL) && is_orphan(stopper))
                return;
        } else if (phase == PHASE_STOPPING) {
            stopper->error = refusal ? refusal : tracer_stop(&stopper->tracer);
            announce(stopper, phase, PHASE_STOPPED);
        } else if (phase == PHASE_STOPPED) {
            if (!tracee_nap(WATCH_INTERVAL) && (is_orphan(stopper) || a_thread_has_ended()))
                change(stopper, phase, PHASE_RESUMING);
        } else {
            tracer_resume(&stopper->tracer);
            tend(stopper);
        }
    }
}

/* ---- The owner ---- */

static bool order(struct stopper *stopper, enum stopper_phase from, enum stopper_phase to)
{
    bool changed = change(stopper, from, to);
    if (changed)
        KERNEL(kill, stopper->helper, SIGCHLD);
    return changed;
}

/* The phase is PHASE_OVER if the helper has died. */
static void await_change_from(struct stopper *stopper, enum stopper_phase phase)
{
    struct timespec span = clock_span(WATCH_INTERVAL);
    while (stopper->phase == phase)
        if (KERNEL(futex, &stopper->phase, FUTEX_WAIT_PRIVATE, phase, &span) == -ETIMEDOUT &&
            child_reap(&stopper->helper, false))
            stopper->phase = PHASE_OVER;
    if (stopper->phase == PHASE_OVER)
        child_reap(&stopper->helper, true);
}

static bool has_helper(struct stopper *stopper)
{
    if (child_reap(&stopper->helper, stopper->phase == PHASE_OVER))
        stopper->phase = PHASE_OVER;
    return stopper->helper != 0;
}

enum stop_error stopper_stop(struct stopper *stopper)
{
    if (!has_helper(stopper) || !order(stopper, PHASE_LINGERING, PHASE_STOPPING)) {
        child_reap(&stopper->helper, true);
        stopper->owner = KERNEL(getpid);
        stopper->phase = PHASE_STARTING;
        stopper->helper = stopper->start();
        if (!stopper->helper) {
            stopper->phase = PHASE_OVER;
            return STOP_NO_HELPER;
        }
        order(stopper, PHASE_STARTING, PHASE_STOPPING);
    }
    await_change_from(stopper, PHASE_STOPPING);
    if (stopper->phase == PHASE_OVER)
        return STOP_FORBIDDEN; /* a filter has killed it */
    if (stopper->phase != PHASE_STOPPED)
        return STOP_TIMED_OUT;
    stopper->unchecked = !stopper->error && tracer_left_sleepers(&stopper->tracer);
    return stopper->error;
}

bool stopper_is_stopped(struct stopper *stopper)
{
    return has_helper(stopper) && stopper->phase == PHASE_STOPPED;
}

bool stopper_has_held(struct stopper *stopper)
{
    bool held = tracer_sleepers_slept(&stopper->tracer) && stopper_is_stopped(stopper);
    if (stopper->unchecked)
        stopper->spoilt = held ? 0 : stopper->spoilt + 1;
    stopper->unchecked = false;
    return held;
}

void stopper_resume(struct stopper *stopper)
{
    /* Among many timed waits some always end during a stop, and no scan would ever hold. */
    if (stopper->unchecked || stopper->spoilt >= SPOILT_MAX)
        stopper->tracer.follows_waits = true;
    stopper->unchecked = false;
    order(stopper, PHASE_STOPPED, PHASE_RESUMING);
    await_change_from(stopper, PHASE_RESUMING);
}

void stopper_dismiss(struct stopper *stopper)
{
    if (has_helper(stopper)) {
        order(stopper, PHASE_LINGERING, PHASE_QUITTING);
        await_change_from(stopper, PHASE_QUITTING);
    }
}
