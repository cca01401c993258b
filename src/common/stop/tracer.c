/* Stopping. resume.c has the rest of tracer.h. */
#include "common/stop/tracer.h"

#include <string.h>
#include <sys/ptrace.h>

#include "common/sys/proc.h"

enum {
    PATIENCE = 40, /* naps in which a thread does not stop, and is not even running */
    PATIENCE_FOR_RUNNING = 3000,
    LISTINGS_MAX = 100
};

enum stop_error stop_error_of(long error)
{
    if (error == -EMFILE || error == -ENFILE)
        return STOP_NO_DESCRIPTOR;
    return error == -ENOMEM ? STOP_NO_MEMORY : STOP_NO_PROC;
}

/* ---- The table ---- */

struct tracee *tracer_find(const struct tracer *tracer, long thread)
{
    for (uint32_t link = tracer->buckets[thread % TRACER_BUCKETS]; link;) {
        struct tracee *task = &tracer->tasks[link - 1];
        if (task->id == thread && task->state != TASK_GONE)
            return task;
        link = task->next;
    }
    return NULL;
}

static struct tracee *link_next(struct tracer *tracer)
{
    struct tracee *task = &tracer->tasks[tracer->count];
    uint32_t *bucket = &tracer->buckets[task->id % TRACER_BUCKETS];
    task->next = *bucket;
    *bucket = (uint32_t)++tracer->count;
    return task;
}

static void drop_the_gone(struct tracer *tracer)
{
    const struct tracee *end = tracer->tasks + tracer->count;
    tracer->count = 0;
    memset(tracer->buckets, 0, sizeof tracer->buckets);
    for (const struct tracee *task = tracer->tasks; task < end; task++) {
        if (task->state == TASK_GONE)
            continue;
        memmove(&tracer->tasks[tracer->count], task, sizeof *task);
        link_next(tracer);
    }
}

static struct tracee *add(struct tracer *tracer, long id)
{
    if (tracer->count == tracer->capacity && !tracer->grow(tracer, tracer->count + 1))
        return NULL;
    struct tracee *task = &tracer->tasks[tracer->count];
    memset(task, 0, offsetof(struct tracee, other_registers));
    task->id = id;
    task->descriptor = -1;
    return link_next(tracer);
}

void tracer_take_over(struct tracer *tracer)
{
    tracer->quitting = false;
    for (struct tracee *task = tracer->tasks; task < tracer->tasks + tracer->count; task++) {
        task->state = task->state >= TASK_INSIDE && task->sleep_stamp ? TASK_ASLEEP : TASK_GONE;
        task->traced = false;
    }
}

/* ---- Sleepers ---- */

static bool has_slept(const struct tracer *tracer, const struct tracee *task)
{
    return task->sleep_stamp == proc_sleep_stamp(tracer->process, task->id);
}

bool tracer_left_sleepers(const struct tracer *tracer)
{
    for (size_t i = 0; i < tracer->count; i++)
        if (tracer->tasks[i].state == TASK_ASLEEP)
            return true;
    return false;
}

bool tracer_sleepers_slept(const struct tracer *tracer)
{
    for (size_t i = 0; i < tracer->count; i++)
        if (tracer->tasks[i].state == TASK_ASLEEP && !has_slept(tracer, &tracer->tasks[i]))
            return false;
    return true;
}

/* This does not wake it. */
static bool seize(long id)
{
    return KERNEL(ptrace, PTRACE_SEIZE, id, 0, PTRACE_O_TRACESYSGOOD) == 0;
}

/*
 * An ignored signal for a thread that is stopped wakes another. So those that sleep on are traced
 * too, and the EINTR can be undone.
 */
static void review_sleepers(struct tracer *tracer)
{
    for (struct tracee *task = tracer->tasks; task < tracer->tasks + tracer->count; task++) {
        if (task->state != TASK_ASLEEP)
            continue;
        if (tracer->follows_waits || !has_slept(tracer, task))
            task->state = task->traced ? TASK_SEIZED : TASK_GONE;
        else if (!task->traced)
            task->traced = seize(task->id);
    }
}

/* ---- Stopping ---- */

static long read_status(const struct tracer *tracer, long id, struct status *status)
{
    return proc_status(proc_of_thread(tracer->process, id, "status").text, status);
}

static enum stop_error take_on(struct tracer *tracer, long id)
{
    struct status status;
    long error = read_status(tracer, id, &status);
    if (error)
        return error == -ENOENT || error == -ESRCH ? STOP_OK : stop_error_of(error);
    if (tracer->checks_filters &&
        (status.filter_mode != tracer->filter_mode || status.filters != tracer->filters))
        return STOP_FILTER;
    long inner_id = status.inner_id ? (long)status.inner_id : id;
    if (inner_id == tracer->spared) {
        tracer->unseen++;
        return STOP_OK;
    }
    if (status.tracer)
        return STOP_DEBUGGER;
    struct tracee *task = add(tracer, id);
    if (!task)
        return STOP_NO_MEMORY;
    task->inner_id = inner_id;
    if ((task->traced = seize(id))) {
        task->state = TASK_SEIZED;
    } else if (read_status(tracer, id, &status) == 0) {
        if (status.state != 'Z' && status.state != 'X')
            return status.tracer ? STOP_DEBUGGER : STOP_FORBIDDEN;
        tracer->unseen++;
    }
    return STOP_OK;
}

static void meet(long id, void *data)
{
    struct tracer *tracer = data;
    if (!tracer->error && !tracer_find(tracer, id))
        tracer->error = take_on(tracer, id);
}

/* After one has kept us waiting too long, the rest are only looked at. */
static void await_stop(struct tracer *tracer, struct tracee *task, unsigned *naps)
{
    int status;
    for (unsigned idle = 0; !tracee_has_news(task, &status);) {
        if (tracer->error == STOP_TIMED_OUT)
            return;
        if (tracee_nap(MILLISECOND))
            continue;
        struct status now;
        idle += read_status(tracer, task->id, &now) != 0 || (now.state != 'R' && now.state != 't');
        if (idle > PATIENCE || ++*naps > PATIENCE_FOR_RUNNING)
            tracer->error = STOP_TIMED_OUT;
    }
    if (task->state == TASK_GONE)
        return;
    if (task->inner_id == tracer->spared) /* it was traced as a sleeper, and has woken since */
        tracee_let_go(task, tracee_signal(status));
    else if (!tracee_stopped(task, status))
        tracer->error = STOP_TIMED_OUT; /* it is being killed */
}

/* All are seized before any is asked, for the reason given at review_sleepers. */
static void stop_the_seized(struct tracer *tracer)
{
    struct tracee *end = tracer->tasks + tracer->count;
    for (struct tracee *task = tracer->tasks; task < end; task++) {
        if (task->state == TASK_SEIZED) {
            KERNEL(ptrace, PTRACE_INTERRUPT, task->id);
            task->state = TASK_ASKED;
            task->sleep_stamp = 0;
            task->file = 0;
        }
    }
    unsigned naps = 0;
    for (struct tracee *task = tracer->tasks; task < end; task++)
        if (task->state == TASK_ASKED)
            await_stop(tracer, task, &naps);
}

static size_t count_held(const struct tracer *tracer)
{
    size_t count = 0;
    for (size_t i = 0; i < tracer->count; i++)
        count += tracer->tasks[i].state >= TASK_STOPPED;
    return count;
}

static void begin(struct tracer *tracer)
{
    tracer_tend(tracer);
    tracer->error = STOP_OK;
}

enum stop_error tracer_stop(struct tracer *tracer)
{
    begin(tracer);
    review_sleepers(tracer);
    drop_the_gone(tracer);
    /* Threads start and end meanwhile, and a listing may then pass over others. */
    struct proc_path folder = proc_of(tracer->process, "task");
    for (int listings = 0; listings < LISTINGS_MAX; listings++) {
        tracer->unseen = 0;
        long error = proc_numbers(folder.text, meet, tracer);
        if (error)
            tracer->error = stop_error_of(error);
        stop_the_seized(tracer);
        if (tracer->error ||
            proc_threads_listed(folder.text) == (long)(count_held(tracer) + tracer->unseen))
            return tracer->error;
    }
    return STOP_TIMED_OUT;
}

enum stop_error tracer_stop_one(struct tracer *tracer, long thread)
{
    begin(tracer);
    drop_the_gone(tracer);
    meet(thread, tracer);
    stop_the_seized(tracer);
    const struct tracee *task = tracer_find(tracer, thread);
    return tracer->error || (task && task->state == TASK_STOPPED) ? tracer->error : STOP_TIMED_OUT;
}
