/* Carries out the command's orders to a running process: see common/format/attach.h. */
#include <string.h>

#include "common/sys/clock.h"
#include "hook/hooks.h"
#include "life/life.h"
#include "parts.h"
#include "scope/mode.h"
#include "site/site.h"
#include "supervised/supervised.h"
#include "sys/question.h"
#include "tap/boundary.h"

#define FORK_PATIENCE (3 * SECOND)

enum {
    SETTINGS_MAX = 2 * OPTION_COUNT,
    THREADS_MAX = 1 << 18
};

/* The ELF entry point. */
HIDDEN enum attach_outcome attach_entry(struct attach_order *);

/* ---- fork ---- */

/*
 * A child must not have half of an order, so each waits for the other. A fork gives up in the end,
 * since it may hold a lock that the order needs.
 */
static atomic_uint forks;
static THREAD_LOCAL bool is_forking;

static void before_fork(void)
{
    uint64_t deadline = clock_now() + FORK_PATIENCE;
    for (forks++; question_has_order && clock_now() < deadline; forks++) {
        forks--;
        struct timespec pause = clock_span(MILLISECOND);
        KERNEL(nanosleep, &pause, NULL);
    }
    is_forking = true;
}

static void after_fork_in_parent(void)
{
    forks -= is_forking;
    is_forking = false;
}

static void after_fork_in_child(void)
{
    forks = 0;
    question_has_order = is_forking = false;
}

/* These are the last to be registered, so they run before the heap's own take its locks. */
static void keep_forks_out(void)
{
    ONCE(start_register_fork_handlers(before_fork, after_fork_in_parent, after_fork_in_child));
    for (uint64_t deadline = clock_now() + FORK_PATIENCE; forks > 0 && clock_now() < deadline;)
        KERNEL(sched_yield);
}

/* ---- Stopping ---- */

/* An order to stop was begun, and may not have been finished. */
static bool is_stopping;

/* The number of the order whose options the process has; or 0. */
static uint64_t in_force;

static const char *while_threads_are_held(uintptr_t *threads)
{
    struct attach_question hold = {
        .topic = ATTACH_HOLD, .hold = {(uintptr_t)&mode.busy, (uintptr_t)threads, THREADS_MAX}};
    const char *refusal = question_ask(&hold);
    if (refusal)
        return refusal;
    mode_let_go(&mode);
    for (size_t i = 0; i < hold.hold.count; i++)
        mode_let_go((struct mode *)(threads[i] - offsetof(struct mode, busy)));
    life_finish_stopping();
    question_ask(&(struct attach_question){.topic = ATTACH_RELEASE});
    return NULL;
}

static const char *stop(void)
{
    if (!is_stopping && !life_is_at_work())
        return NULL;
    is_stopping = true;
    in_force = 0;
    life_begin_stopping();
    const char *refusal = hooks_stop();
    uintptr_t *threads = os_map(THREADS_MAX * sizeof *threads);
    if (!refusal)
        refusal = threads ? while_threads_are_held(threads) : "it can map no more memory";
    os_unmap(threads, THREADS_MAX * sizeof *threads);
    is_stopping = refusal != NULL;
    if (!is_stopping)
        supervised_leave();
    return refusal;
}

/* ---- Starting ---- */

/* What the process had before the last order. Its lists point into process.options. */
static struct options earlier;
static bool was_at_work;

static void ignore(const char *complaint)
{
    (void)complaint; /* the command has checked the settings */
}

static void read_settings(struct options *options, struct attach_order *order)
{
    char *settings[SETTINGS_MAX + 1] = {NULL};
    char *next = order->settings;
    for (size_t i = 0; i < SETTINGS_MAX && *next; next += strlen(next) + 1)
        settings[i++] = next;
    options_read(options, settings, ignore);
}

/* With `strict`, every hook must take. */
static const char *start(bool strict)
{
    /* These were for the command that started the process. */
    process.options.strict = 0;
    process.options.status[0] = '\0';
    boundary_skip_start_up();
    life_start_work();
    site_forget_all(); /* the program's own scopes may have met a library that is now skipped */
    return hooks_start_late(strict);
}

/* The new supervisor stays, since the earlier one has seen the process leave. */
static const char *restore(void)
{
    memcpy(earlier.supervisor, process.options.supervisor, sizeof earlier.supervisor);
    const char *refusal = stop();
    if (!refusal && was_at_work) {
        process.options = earlier;
        start(false);
    }
    return refusal;
}

static const char *obey(struct attach_order *order)
{
    struct options *options = &process.options;
    bool adds = order->action == ATTACH_ADD;
    if (options->suggest[0])
        return "`poolscope suggest` is watching it; let that finish";
    if (adds && options->profile[0] && !is_stopping)
        return "it is being recorded already; read that profile with `poolscope report`, or end "
               "it with `poolscope detach`";
    const char *refusal = takeover_start();
    if (refusal)
        return refusal;
    earlier = *options;
    earlier.profile[0] = '\0';
    was_at_work = life_is_at_work() && !is_stopping;
    if ((refusal = stop()))
        return refusal;
    if (adds && was_at_work)
        *options = earlier;
    size_t inherited = options->around.count + options->each.count;
    read_settings(options, order);
    size_t hooks = options->around.count + options->each.count;
    /* It was started with release, and has not been tested under that with these scopes. */
    if (options->policy == POOL_SCOPE_RELEASE && (!adds || hooks > inherited || options->automatic))
        options->policy = POOL_SCOPE_DEFAULT;
    /* A program that releases has scopes of its own. */
    options->automatic |= hooks == 0 && options->policy != POOL_SCOPE_RELEASE;
    if ((refusal = start(hooks > inherited)))
        restore();
    return refusal;
}

/* ---- The order ---- */

static enum attach_outcome carry_out(struct attach_order *order)
{
    const char *refusal = NULL;
    if (strcmp(order->version, PROJECT_VERSION) != 0) {
        refusal = "it has the library of poolscope " PROJECT_VERSION "; use that version's command";
    } else if (order->action == ATTACH_STOP) {
        if (!is_stopping && !life_is_at_work())
            return ATTACH_NEEDLESS;
        refusal = stop();
    } else if (order->action == ATTACH_RESTORE) {
        if (!is_stopping && in_force != order->number)
            return ATTACH_NEEDLESS;
        refusal = restore();
    } else if (in_force != order->number) { /* or a child has inherited it */
        refusal = obey(order);
        in_force = refusal ? in_force : order->number;
    }
    if (refusal)
        strncpy(order->refusal, refusal, sizeof order->refusal - 1);
    return refusal ? ATTACH_REFUSED : ATTACH_OBEYED;
}

enum attach_outcome attach_entry(struct attach_order *order)
{
    /* Until then the library may not even have been relocated. */
    if (!start_is_over)
        return ATTACH_AGAIN;
    if (mode.busy || atomic_exchange(&question_has_order, true))
        return ATTACH_AGAIN;
    mode_set_busy();
    keep_forks_out();
    question_possible = true;
    enum attach_outcome outcome = carry_out(order);
    question_possible = false;
    mode_clear_busy();
    question_has_order = false;
    return outcome;
}
