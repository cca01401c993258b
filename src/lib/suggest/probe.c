#include "suggest/probe.h"

#include <sys/auxv.h>

#include "common/mover/extent.h"
#include "suggest/quiesce.h"
#include "suggest/view.h"
#include "sys/index.h"
#include "sys/lock.h"
#include "sys/say.h"

/* Added to under `lock`, and read without. */
static struct lock lock;
struct probe *probes;
_Atomic size_t probe_count;
static struct index by_return_address;
static struct probe no_probe;

bool probes_start(void)
{
    probes = os_map(PROBES_MAX * sizeof *probes);
    return probes != NULL;
}

static struct probe *find(uintptr_t entry)
{
    for (struct probe *probe = probes; probe < probes + probe_count; probe++)
        if (probe->repatch.patch && probe->repatch.patch->entry == entry &&
            repatch_stands(&probe->repatch))
            return probe;
    return NULL;
}

static struct probe *add(const module *in, uintptr_t entry, size_t depth)
{
    struct suggest_function *record =
        probe_count < PROBES_MAX ? suggest_add_function(in, entry, depth) : NULL;
    if (!record) {
        ONCE(say_aside("too many functions allocate: further ones are not considered"));
        return NULL;
    }
    if (record->traits & SUGGEST_RETIRED)
        return NULL;
    struct probe *probe = &probes[probe_count];
    *probe = (struct probe){.hook = {.kind = HOOK_LEAN, .notify = view_note_call},
                            .record = record,
                            .number = probe_count,
                            .depth = depth};
    if (repatch_install(&probe->repatch,
                        &(struct patch_site){.in = in, .entry = entry, .hook = &probe->hook}))
        return NULL;
    probe_count++;
    return probe;
}

struct probe *probe_library_function(const void *function)
{
    module in;
    if (!function || !module_at((uintptr_t)function, &in) || find((uintptr_t)function))
        return NULL;
    struct probe *probe = add(&in, (uintptr_t)function, 0);
    if (probe)
        probe_mark(probe, SUGGEST_OF_LIBC);
    return probe;
}

/* Threads sleep inside libc, so those of its functions that matter are patched at start-up. */
static bool is_systems(const module *in, uintptr_t code)
{
    return module_loader_code(code) || module_segment(in, PT_LOAD, (uintptr_t)module_libc()) ||
           module_segment(in, PT_LOAD, getauxval(AT_SYSINFO_EHDR));
}

/* `no_probe` if the function cannot have one, and NULL if it cannot be patched just now. */
static struct probe *meet(uintptr_t return_address, size_t depth, bool may_patch)
{
    module in;
    struct extent extent;
    uintptr_t code = return_address - 1;
    if (!module_at(code, &in) || is_systems(&in, code) || !extent_at(&in, code, &extent) ||
        !extent.callable || extent.start == getauxval(AT_ENTRY))
        return &no_probe;
    struct probe *probe = find(extent.start);
    if (probe || !may_patch)
        return probe;
    bool quiescent = quiesce_begin();
    store_relaxed(&suggest_counters->restless, !quiescent);
    if (!quiescent)
        return NULL;
    if (!(probe = add(&in, extent.start, depth)))
        return &no_probe;
    view_note_running(probe);
    return probe;
}

void probes_of_stack(const uintptr_t *frames, size_t depth, struct probe **found, bool may_patch)
{
    bool locked = false;
    for (size_t i = depth; i-- > 0;) {
        uint64_t hash = index_mix(0, frames[i]);
        struct probe *probe = index_find(&by_return_address, hash);
        if (!probe) {
            if (!locked)
                lock_take(&lock);
            locked = true;
            if ((probe = meet(frames[i], depth - 1 - i, may_patch)))
                index_add(&by_return_address, hash, probe);
        }
        found[i] = probe == &no_probe ? NULL : probe;
    }
    if (locked) {
        quiesce_end();
        lock_drop(&lock);
    }
}

void probe_retire(struct probe *probe, uint64_t calls, uint64_t allocations)
{
    if (probe_is_counting(probe)) {
        struct suggest_retirement *last = &probe->record->retirement;
        *last = (struct suggest_retirement){.allocations = suggest_counters->allocations,
                                            .requests = suggest_counters->requests,
                                            .recent_calls = calls,
                                            .recent_allocations = allocations};
        for (enum suggest_phase phase = 0; phase < SUGGEST_PHASES; phase++)
            last->weight += suggest_counters->weight[phase];
        probe_mark(probe, SUGGEST_RETIRED);
    }
    lock_take(&lock);
    repatch_undo(&probe->repatch);
    lock_drop(&lock);
}

void probes_note_unload(void)
{
    lock_take(&lock);
    index_clear(&by_return_address);
    lock_drop(&lock);
}

void probes_after_fork(void)
{
    lock.state = LOCK_FREE;
    quiesce_wanted = 0;
}
