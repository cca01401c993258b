#include "hook/probe.h"

#include <pthread.h>
#include <string.h>
#include <sys/auxv.h>

#include "hook/call.h"
#include "hook/extent.h"
#include "profile/observe.h"
#include "profile/recorder.h"
#include "profile/store.h"
#include "site/site.h"
#include "sys/index.h"
#include "sys/lock.h"
#include "sys/say.h"
#include "unwind/unwind.h"

enum {
    PROBES_MAX = 2048,
    CLOCK_BITS = 44 /* above them is the thread's number */
};

struct probe {
    struct hook hook; /* first, so that its patch leads back here */
    uintptr_t function;
    size_t depth;
    _Atomic(struct profile_probe *) record;
};

/* One thread's view. An event is an allocation or a free, and each advances the clock. */
struct watch {
    uint64_t clock;
    struct call {
        uintptr_t stack;   /* of the outermost call */
        uint64_t began;    /* the clock when that began; 0 if no call has been seen */
        uint64_t entered;  /* the same for the latest call, outermost or not */
        uint64_t on_stack; /* the latest event that had it in its stack */
        uint64_t pending;  /* allocations made and freed since the latest call */
        uint64_t longest;  /* the most of those between any two calls */
    } calls[PROBES_MAX];
};

/* Added to under `lock`, and read without. */
static struct lock lock;
static struct probe probes[PROBES_MAX];
static _Atomic size_t probe_count;
static struct index by_return_address, by_function;
static struct probe no_probe;

static _Atomic uint64_t watches;
static pthread_key_t exit_key;
static THREAD_LOCAL struct watch *watch;
static THREAD_LOCAL bool exited;

/*
 * All but the longest stretch between two calls count, and the open one does not. Otherwise a
 * function that runs only at start-up, or then and at exit, would cover the whole run.
 */
static void close_stretch(struct call *call, struct profile_probe *record)
{
    if (record)
        store_count(&record->between, min_size(call->pending, call->longest));
    call->longest = max_size(call->pending, call->longest);
    call->pending = 0;
}

static void on_call(const struct patch *patch, uintptr_t stack)
{
    struct probe *probe = (struct probe *)patch->hook;
    if (!watch)
        return;
    /* Returns go unseen: a call is taken to be running if the last event was inside it. */
    struct call *call = &watch->calls[probe - probes];
    bool running = call->on_stack == watch->clock || call->entered == watch->clock;
    call->entered = watch->clock;
    close_stretch(call, probe->record);
    if (running && stack < call->stack)
        return;
    call->stack = stack;
    call->began = watch->clock;
    struct profile_probe *record = probe->record;
    if (record)
        store_count(&record->calls, 1);
}

/* libc's functions are nobody's request handler, and threads sleep inside them. */
static struct probe *add_probe(uintptr_t return_address, size_t depth)
{
    module in;
    struct extent extent;
    if (site_route(return_address) == ROUTE_SYSTEM || !module_at(return_address - 1, &in) ||
        !extent_at(&in, return_address - 1, &extent) || extent.start == getauxval(AT_ENTRY))
        return &no_probe;
    struct probe *probe = index_find(&by_function, index_mix(0, extent.start));
    if (probe)
        return probe;
    if (probe_count == PROBES_MAX) {
        ONCE(say_aside("more than %d functions allocate: the rest are not considered", PROBES_MAX));
        return &no_probe;
    }
    probe = &probes[probe_count];
    *probe = (struct probe){{.kind = HOOK_LEAN, .notify = on_call}, extent.start, depth, NULL};
    const struct patch *patch;
    if (patch_install(&(struct patch_request){&in, extent.start, 0, false, &probe->hook}, &patch))
        probe = &no_probe;
    else
        probe_count++;
    index_add(&by_function, index_mix(0, extent.start), probe);
    return probe;
}

/* NULL if that function has no probe, or the probe no record. */
static struct probe *probe_at(uintptr_t return_address, size_t depth)
{
    uint64_t hash = index_mix(0, return_address);
    struct probe *probe = index_find(&by_return_address, hash);
    if (!probe || (probe != &no_probe && !probe->record)) {
        lock_take(&lock);
        if (!probe)
            index_add(&by_return_address, hash, probe = add_probe(return_address, depth));
        if (probe != &no_probe && !probe->record)
            probe->record = recorder_probe(probe->function, probe->depth);
        lock_drop(&lock);
    }
    return probe->record ? probe : NULL;
}

/* Visits each function in an event's stack once. `made` is the freed allocation's event, or 0. */
static void note_event(const uintptr_t *frames, size_t depth, uint64_t made)
{
    watch->clock++;
    for (size_t i = depth; i-- > 0;) {
        struct probe *probe = probe_at(frames[i], depth - 1 - i);
        struct call *call = probe ? &watch->calls[probe - probes] : NULL;
        if (!call || call->on_stack == watch->clock)
            continue;
        call->on_stack = watch->clock;
        struct profile_probe *record = probe->record;
        store_count(&record->unjudged, !made && !call->began);
        store_count(&record->within, call->began && call->began < made);
    }
}

static uint64_t on_allocation(const uintptr_t *frames, size_t depth)
{
    if (!watch && !exited && (watch = os_map(sizeof *watch))) {
        watch->clock = ++watches << CLOCK_BITS;
        pthread_setspecific(exit_key, watch);
    }
    /* The loader frees these itself, where no stack can be taken. */
    if (!watch || depth == 0 || module_loader_code(frames[0]))
        return 0;
    note_event(frames, depth, 0);
    return watch->clock;
}

static void on_free(uint64_t made)
{
    if (!watch || made >> CLOCK_BITS != watch->clock >> CLOCK_BITS)
        return;
    uintptr_t frames[PROFILE_DEPTH_MAX];
    note_event(frames, unwind_stack(frames, LENGTH(frames), 0), made);
    for (size_t i = 0, count = probe_count; i < count; i++)
        watch->calls[i].pending += watch->calls[i].entered && watch->calls[i].entered < made;
}

static void on_fork(void)
{
    lock.state = LOCK_FREE;
    for (size_t i = 0; i < probe_count; i++)
        probes[i].record = NULL;
}

static void on_thread_exit(void *memory)
{
    watch = NULL;
    exited = true;
    atomic_signal_fence(memory_order_seq_cst);
    os_unmap(memory, sizeof *watch);
}

void probes_start(void)
{
    static const struct tracer tracer = {on_allocation, on_free, on_fork};
    const char *trouble = arch_start();
    if (!trouble && pthread_key_create(&exit_key, on_thread_exit) != 0)
        trouble = "no thread-specific key is left";
    if (trouble)
        say("cannot watch functions: %s", trouble);
    else
        observe_trace(&tracer);
}
