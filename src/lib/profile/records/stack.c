#include "profile/records/stack.h"

#include <string.h>

#include "profile/file/store.h"
#include "profile/records/frame.h"
#include "profile/records/label_table.h"
#include "profile/records/recorder.h"
#include "profile/sampler.h"
#include "sys/index.h"

enum {
    LABEL_STACKS_MAX = 1 << 18,
    WHOLE_STACKS_MAX = 1 << 17,
    SAMPLED_WHOLE_STACKS_MAX = 1 << 15,
    SHORT_STACKS_MAX = 1 << 13, /* of each of the two short kinds */
    SHORT_DEPTH = 6
};

_Static_assert(sizeof(uintptr_t) == sizeof(uint64_t), "frames are converted in place");

/* Changed under the recorder's lock. The indexes are also read without it. */
static struct stacks {
    struct index by_frames;
    struct index by_address; /* cleared when a module is unloaded */
    struct index label_stacks, holders;
    _Atomic uint32_t count;
    atomic_bool capped, label_stacks_full;
} stacks;

static uint64_t stack_hash(const struct handler_entry *name, enum profile_route route,
                           const uintptr_t *frames, size_t depth)
{
    return index_hash_words((uint64_t)name->number << 32 | (uint64_t)route << 16, frames, depth);
}

static struct stack_entry *find_or_add(struct handler_entry *name, enum profile_route route,
                                       const uintptr_t *frames, size_t depth)
{
    uint64_t hash = stack_hash(name, route, frames, depth);
    struct stack_entry *stack = index_find(&stacks.by_frames, hash);
    if (stack)
        return stack;
    struct profile_stack *record =
        store_append(PROFILE_STACK, sizeof *record + depth * sizeof *frames,
                     offsetof(struct profile_stack, name), depth == 0);
    if (!record || !(stack = recorder_keep(sizeof *stack)))
        return NULL;
    record->name = name->number;
    record->route = (uint16_t)route;
    record->depth = (uint16_t)depth;
    memcpy(record->frames, frames, depth * sizeof *frames);
    store_commit(&record->record);
    *stack = (struct stack_entry){.record = record, .name = name, .number = ++stacks.count};
    index_add(&stacks.by_frames, hash, stack);
    return stack;
}

/*
 * A recursive parser has stacks without number. Past the cap a new one keeps its innermost frames,
 * later only its site, and at last nothing.
 */
static size_t depth_allowed(size_t level)
{
    static const size_t depths[] = {PROFILE_DEPTH_MAX, SHORT_DEPTH, 1, 0};
    return depths[level];
}

static bool level_is_full(size_t level)
{
    size_t whole = sampler_mean ? SAMPLED_WHOLE_STACKS_MAX : WHOLE_STACKS_MAX;
    return depth_allowed(level) > 0 && stacks.count >= whole + level * SHORT_STACKS_MAX;
}

static NOINLINE struct stack_entry *add_by_address(uint64_t hash, struct handler_entry *name,
                                                   enum profile_route route, uintptr_t *frames,
                                                   size_t depth)
{
    recorder_lock();
    for (size_t i = 0; i < depth; i++)
        frames[i] = frame_at(frames[i]);
    struct stack_entry *stack = find_or_add(name, route, frames, depth);
    if (stack)
        index_add(&stacks.by_address, hash, stack);
    else
        stack = find_or_add(name, PROFILE_ROUTE_POOL, frames, 0);
    recorder_unlock();
    return stack;
}

struct stack_entry *stack_find(struct handler_entry *name, enum profile_route route,
                               uintptr_t *frames, size_t depth)
{
    for (size_t level = 0;; level++) {
        depth = min_size(depth, depth_allowed(level));
        uint64_t hash = stack_hash(name, route, frames, depth);
        struct stack_entry *stack = index_find(&stacks.by_address, hash);
        if (stack)
            return stack;
        if (!level_is_full(level))
            return add_by_address(hash, name, route, frames, depth);
        if (!load_relaxed(&stacks.capped) && !atomic_exchange(&stacks.capped, true))
            recorder_note(PROFILE_NOTE_WARNING,
                          "there are too many stacks, so later ones lack their outer frames");
    }
}

static NOINLINE struct label_stack *add_label_stack(uint64_t hash, const struct stack_entry *stack,
                                                    struct label_entry *label)
{
    recorder_lock();
    struct label_stack *label_stack = index_find(&stacks.label_stacks, hash);
    struct profile_share *record =
        label_stack ? NULL
                    : RECORDER_ADD(PROFILE_SHARE, profile_share, stack, .stack = stack->number,
                                   .label = label->number);
    if (record && (label_stack = recorder_keep(sizeof *label_stack))) {
        *label_stack = (struct label_stack){.record = record, .label = label};
        index_add(&stacks.label_stacks, hash, label_stack);
    }
    bool full = stacks.label_stacks.count >= LABEL_STACKS_MAX;
    recorder_unlock();
    if (full) {
        stacks.label_stacks_full = true;
        recorder_note(PROFILE_NOTE_WARNING,
                      "there are too many pairs of label and stack, so labels lack some sites");
    }
    return label_stack;
}

struct label_stack *stack_for_label(const struct stack_entry *stack, struct label_entry *label)
{
    uint64_t hash = index_mix(0, (uint64_t)label->number << 32 | stack->number);
    struct label_stack *label_stack = index_find(&stacks.label_stacks, hash);
    return label_stack || stacks.label_stacks_full ? label_stack
                                                   : add_label_stack(hash, stack, label);
}

struct profile_reach *stack_reach(struct stack_entry *stack)
{
    if (stack->reach)
        return stack->reach;
    recorder_lock();
    if (!stack->reach)
        stack->reach = RECORDER_ADD(PROFILE_REACH, profile_reach, stack, .stack = stack->number);
    recorder_unlock();
    return stack->reach;
}

struct profile_holder *stack_holder(const struct stack_entry *stack, enum profile_holder_kind kind,
                                    uint64_t holder)
{
    recorder_lock();
    if (kind == PROFILE_HELD_BY_GLOBAL)
        holder = frame_at(holder);
    uint64_t hash = index_mix(index_mix(0, (uint64_t)kind << 32 | stack->number), holder);
    struct profile_holder *record = index_find(&stacks.holders, hash);
    if (!record && (record = RECORDER_ADD(PROFILE_HOLDER, profile_holder, stack,
                                          .stack = stack->number, .kind = kind, .holder = holder)))
        index_add(&stacks.holders, hash, record);
    recorder_unlock();
    return record;
}

uint32_t stack_count(void)
{
    return stacks.count;
}

void stack_note_unload(void)
{
    /* A process with no file has recorded no address. */
    if (!recorder_process())
        return;
    recorder_lock();
    frame_forget_addresses();
    index_clear(&stacks.by_address);
    recorder_unlock();
}

void stack_after_fork(void)
{
    memset(&stacks, 0, sizeof stacks);
}
