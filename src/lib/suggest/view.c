/* Built without vector registers, since it runs at the entry of any function. */
#include "suggest/view.h"

#include <errno.h>
#include <pthread.h>

#include "suggest/budget.h"
#include "suggest/quiesce.h"
#include "suggest/suggest.h"
#include "sys/os.h"

enum {
    /* A watched call costs some tens of nanoseconds. This much time must come with each: */
    SPACING_NS = 600,
    SPACING_OF_FEW_NS = 120, /* or this much, for the last few functions, which are the likeliest */
    FEW = 8,
    RETIRED_CALLS_MIN = 16
};

THREAD_LOCAL struct probe_view *view;
static THREAD_LOCAL bool had_view;
static pthread_key_t exit_key;

/* Where a thread serves one request, its end is also that of an --each scope. */
static void end_only_stretches(void)
{
    for (size_t i = 0, count = probe_count; i < count; i++) {
        const struct call *call = &view->calls[i];
        struct suggest_counts *counts = &probes[i].record->counts[SUGGEST_SERVING];
        if (call->entered && !call->most_made && probe_is_counting(&probes[i])) {
            suggest_count(&counts->after, view->weight - call->weight);
            suggest_count(&counts->between, call->freed);
        }
    }
}

static void on_thread_exit(void *memory)
{
    if (suggest_phase() == SUGGEST_SERVING)
        end_only_stretches();
    view = NULL;
    atomic_signal_fence(memory_order_seq_cst);
    os_unmap(memory, sizeof *view);
}

bool views_start(void)
{
    return pthread_key_create(&exit_key, on_thread_exit) == 0;
}

void view_create(void *unused)
{
    (void)unused;
    if (had_view)
        return;
    had_view = true;
    if (!(view = os_map(sizeof *view)))
        return;
    int saved = errno;
    suggest_counters->threads++;
    view->clock = view->gap = view->last_sample = view->counted = 1;
    pthread_setspecific(exit_key, view);
    errno = saved;
}

/* ---- Keeping the cost down ---- */

static struct probe *find_costliest(size_t count)
{
    struct probe *costliest = NULL;
    uint64_t most = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t calls = view->calls[i].epoch_calls;
        if (calls >= RETIRED_CALLS_MIN && calls * (probes[i].depth + 1) > most) {
            most = calls * (probes[i].depth + 1);
            costliest = &probes[i];
        }
    }
    return costliest;
}

static bool costs_too_much(size_t count, uint64_t time)
{
    size_t active = 0;
    for (size_t i = 0; i < count; i++)
        active += view->calls[i].epoch_calls >= RETIRED_CALLS_MIN;
    return view->epoch_calls * (active > FEW ? SPACING_NS : SPACING_OF_FEW_NS) > time;
}

static void end_epoch(void *unused)
{
    (void)unused;
    int saved = errno;
    size_t count = probe_count;
    uint64_t time = budget_thread_time() - view->epoch_time;
    for (struct probe *probe; costs_too_much(count, time) && (probe = find_costliest(count));) {
        struct call *call = &view->calls[probe->number];
        probe_retire(probe, call->epoch_calls, view->clock - view->epoch_clock);
        view->epoch_calls -= call->epoch_calls;
        call->epoch_calls = 0;
    }
    for (size_t i = 0; i < count; i++)
        view->calls[i].epoch_calls = 0;
    view->epoch_calls = 0;
    view->epoch_clock = view->clock;
    view->epoch_time = budget_thread_time();
    errno = saved;
}

/* ---- Calls ---- */

/*
 * The heaviest stretch does not count, and nor does the open one. Otherwise a function that runs
 * only at start-up, or then and at exit, would cover the whole run.
 */
ALWAYS_INLINE void count_unless_heaviest(_Atomic uint64_t *counter, uint64_t weight,
                                         uint64_t *heaviest)
{
    suggest_count(counter, min_size(weight, *heaviest));
    *heaviest = max_size(weight, *heaviest);
}

ALWAYS_INLINE void end_stretch(struct call *call, struct suggest_counts *counts)
{
    suggest_count(&counts->busy, call->entered != view->clock);
    if (call->entered && call->weight != view->weight) {
        count_unless_heaviest(&counts->after, view->weight - call->weight, &call->most_made);
        count_unless_heaviest(&counts->between, call->freed, &call->most_freed);
        call->freed = 0;
    }
    call->entered = view->clock;
    call->weight = view->weight;
}

/* Each call takes one waiting request. Those that have waited longer than any can were missed. */
ALWAYS_INLINE void take_request(struct suggest_function *record, struct suggest_counts *counts)
{
    uint64_t requests = load_relaxed(&suggest_counters->requests);
    uint64_t answered = load_relaxed(&record->answered);
    if (answered >= requests)
        return;
    uint64_t waiting =
        min_size(requests - answered, 2 * load_relaxed(&suggest_counters->backlog) + 2);
    store_relaxed(&record->answered, requests - waiting + 1);
    suggest_count(&counts->answers, 1);
}

ALWAYS_INLINE void count_call(const struct probe *probe, bool outermost)
{
    struct call *call = &view->calls[probe->number];
    struct suggest_counts *counts = &probe->record->counts[suggest_phase()];
    suggest_count(&counts->calls, 1);
    end_stretch(call, counts);
    take_request(probe->record, counts);
    if (outermost) {
        suggest_count(&counts->outermost, 1);
        call->began = view->clock;
    }
}

struct nesting {
    const struct probe *probe;
    uintptr_t return_address;
};

/* A call that began before its probe goes unseen. If it lasts, it is the only scope of --around. */
static void check_nesting(void *data)
{
    const struct nesting *call = data;
    struct suggest_counts *counts = &call->probe->record->counts[suggest_phase()];
    suggest_count(&counts->checked, 1);
    suggest_count(&counts->nested, suggest_is_running(call->probe, call->return_address));
}

void view_note_running(const struct probe *probe)
{
    count_call(probe, true);
    /* It began before the allocation that showed it. */
    view->calls[probe->number].began = view->calls[probe->number].entered = view->clock - 1;
}

void view_note_call(const struct patch *patch, uintptr_t stack)
{
    const struct probe *probe = (const struct probe *)patch->hook;
    if (unlikely(load_relaxed(&quiesce_wanted)))
        call_saving_vectors(quiesce_wait, NULL);
    if (unlikely(!view) && !had_view)
        call_saving_vectors(view_create, NULL);
    if (unlikely(!view))
        return;

    /* Returns go unseen, but a call is over once another begins as high on the stack. */
    for (; view->innermost && view->innermost->stack <= stack;
         view->innermost = view->innermost->outer)
        view->innermost->stack = 0;
    struct call *call = &view->calls[probe->number];
    if (likely(probe_is_counting(probe))) {
        uint64_t earlier = load_relaxed(&probe->record->counts[suggest_phase()].outermost);
        if (!call->stack && probe->depth > 0 && earlier > 1 && unlikely(is_power_of_two(earlier)))
            call_saving_vectors(check_nesting, &(struct nesting){probe, *(uintptr_t *)stack});
        count_call(probe, !call->stack);
    }
    if (!call->stack && probe->depth > 0) {
        call->stack = stack;
        call->outer = view->innermost;
        view->innermost = call;
    }
    call->epoch_calls++;
    if (unlikely(++view->epoch_calls == VIEW_EPOCH_CALLS))
        call_saving_vectors(end_epoch, NULL);
}
