#include "suggest/suggest.h"

#include <errno.h>

#include "common/path.h"
#include "route/alloc.h"
#include "scope/mode.h"
#include "suggest/budget.h"
#include "suggest/listener.h"
#include "suggest/quiesce.h"
#include "suggest/stream.h"
#include "suggest/view.h"
#include "sys/say.h"
#include "unwind/unwind.h"

enum {
    GAP_MAX = 512,
    GAP_SHRINK = 8,
    /* Samples, roughly, each time that a phase doubles its allocations: */
    SAMPLES_LEAST = 128,
    SAMPLES_MOST = 512,
    WRAPPER_FRAMES = 2, /* a wrapper of malloc is at most this far from it */
    RANDOM_BITS = 32
};

/* Leaves each probe of the stack once in `frame_probes`, at its outermost call. */
static size_t take_stack(uintptr_t caller, unsigned traits, bool may_patch)
{
    int saved = errno;
    size_t depth = unwind_stack(view->frames, VIEW_DEPTH_MAX, caller);
    probes_of_stack(view->frames, depth, view->frame_probes, may_patch);
    view->stack_number++;
    bool in_handler = false;
    for (size_t i = depth; i-- > 0;) {
        struct probe *probe = view->frame_probes[i];
        if (!probe)
            continue;
        if (view->calls[probe->number].in_stack == view->stack_number || !probe_is_counting(probe))
            view->frame_probes[i] = NULL;
        view->calls[probe->number].in_stack = view->stack_number;
        probe_mark(probe, traits);
        uint32_t known = load_relaxed(&probe->record->traits);
        in_handler = !(known & SUGGEST_WAITS) && (in_handler || known & SUGGEST_CONVERSES);
        probe_mark(probe, in_handler ? SUGGEST_IN_HANDLER : 0);
    }
    errno = saved;
    return depth;
}

bool suggest_is_running(const struct probe *probe, uintptr_t return_address)
{
    take_stack(return_address, 0, false);
    return view->calls[probe->number].in_stack == view->stack_number;
}

/* ---- Allocations ---- */

static struct sample *sample_for(const void *allocation)
{
    return &view->samples[hash_bits((uintptr_t)allocation, VIEW_SAMPLE_BITS)];
}

static void sample(const struct arrival *arrival, uint64_t weight, bool may_patch)
{
    size_t depth = take_stack(arrival->caller, 0, may_patch);
    enum suggest_phase phase = suggest_phase();
    *sample_for(arrival->allocation) = (struct sample){arrival->allocation, view->clock, weight};
    view->weight += weight;
    suggest_count(&suggest_counters->weight[phase], weight);
    for (size_t i = 0; i < depth; i++) {
        struct probe *probe = view->frame_probes[i];
        if (!probe)
            continue;
        suggest_count(&probe->record->counts[phase].under, weight);
        if (i >= WRAPPER_FRAMES)
            probe_mark(probe, SUGGEST_DELEGATES);
    }
}

static void count_allocations(void)
{
    suggest_count(&suggest_counters->allocations, view->clock - view->counted);
    view->counted = view->clock;
}

/*
 * The gap follows what can be afforded. It is random, so as not to fall into step with a loop.
 * Patches can use up a short run's whole budget, and its first request would then speak for all. So
 * a few samples, ever further apart, are taken whatever they cost.
 */
static NOINLINE void consider(const struct arrival *arrival)
{
    struct expense expense;
    bool affordable = budget_begin(&expense);
    uint64_t so_far = load_relaxed(&suggest_counters->weight[suggest_phase()]);
    uint64_t due = 1 + so_far / SAMPLES_LEAST;
    /* Any more were made in an earlier phase. */
    uint64_t passed = min_size(view->clock - view->last_sample, due + 2 * view->gap);
    count_allocations();
    uint64_t shorter = view->gap - (view->gap + GAP_SHRINK - 2) / GAP_SHRINK;
    view->gap = min_size(GAP_MAX, affordable ? max_size(shorter, so_far / SAMPLES_MOST)
                                             : min_size(2 * view->gap, due));
    view->next_sample =
        view->clock + 1 + hash_bits(expense.began, RANDOM_BITS) % (2 * view->gap - 1);
    /* The loader frees these itself, where no stack can be taken. */
    if ((!affordable && passed < due) || module_loader_code(arrival->caller))
        return;
    view->last_sample = view->clock;
    sample(arrival, passed, affordable);
    if (affordable)
        budget_pay(&expense);
}

static void on_arrival(const struct arrival *arrival)
{
    if (unlikely(load_relaxed(&quiesce_wanted)))
        quiesce_wait(NULL);
    if (unlikely(!view))
        view_create(NULL);
    if (likely(view) && unlikely(++view->clock >= view->next_sample))
        consider(arrival);
}

static NOINLINE void settle(struct sample *sample)
{
    struct expense expense;
    bool affordable = budget_begin(&expense);
    sample->allocation = NULL;
    size_t depth = take_stack(0, 0, affordable);
    for (size_t i = 0; i < depth; i++) {
        const struct probe *probe = view->frame_probes[i];
        uint64_t began = probe ? view->calls[probe->number].began : 0;
        if (began && began < sample->made)
            suggest_count(&probe->record->counts[suggest_phase()].within, sample->weight);
    }
    for (struct call *call = view->calls, *end = call + probe_count; call < end; call++)
        if (call->entered && call->entered < sample->made)
            call->freed += sample->weight;
    budget_pay(&expense);
}

static void on_leaving(struct departure *departure)
{
    if (view && unlikely(sample_for(departure->allocation)->allocation == departure->allocation))
        settle(sample_for(departure->allocation));
}

/* ---- Input and output ---- */

void suggest_look(unsigned traits)
{
    /* A new phase may allocate far less than the last. */
    if (view->phase != suggest_phase()) {
        view->phase = suggest_phase();
        view->next_sample = view->last_sample = view->clock;
        view->gap = 1;
    }
    struct expense expense;
    if (!budget_begin(&expense))
        return;
    take_stack(0, traits, true);
    budget_pay(&expense);
}

/* ---- The process ---- */

static void on_unloading(const void *freed)
{
    unwind_note_unload(freed);
    probes_note_unload();
}

static void on_process_exit(void)
{
    if (view)
        count_allocations();
}

static int add_module(module *in, size_t size, void *unused)
{
    (void)size, (void)unused;
    suggest_add_module(in);
    return 1;
}

void suggest_start(void)
{
    static const struct watcher watcher = {.arrived = on_arrival,
                                           .leaving = on_leaving,
                                           .unloading = on_unloading,
                                           .forked = probes_after_fork,
                                           .exit = on_process_exit};
    const char *path = process.options.suggest;
    if (!path[0] || !(suggest_counters = path_map_shared(path, sizeof *suggest_counters)))
        return;
    mode_set_busy();
    suggest_counters->processes++;
    budget_grant(SUGGEST_STARTING);
    dl_iterate_phdr(add_module, NULL); /* the program, even if it never allocates */
    const char *trouble = arch_start();
    if (!trouble && !views_start())
        trouble = "no thread-specific key is left";
    if (!trouble && !(probes_start() && streams_start()))
        trouble = "no memory can be mapped";
    if (trouble) {
        say("cannot watch functions: %s", trouble);
    } else {
        listener_start();
        watch_add(&watcher);
        watch.closely = true;
        alloc_follow_watchers();
    }
    mode_clear_busy();
}
