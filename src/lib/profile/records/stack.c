#include "profile/records/stack.h"

#include <string.h>

#include "profile/file/store.h"
#include "profile/records/frame.h"
#include "profile/records/label_table.h"
#include "profile/records/recorder.h"
#include "profile/records/script_table.h"
#include "profile/sampler.h"
#include "scope/process.h"
#include "sys/index.h"
#include "unwind/unwind.h"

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

/* `depth` if there is none. */
static size_t innermost_script(const uintptr_t *frames, size_t depth)
{
    size_t i = 0;
    while (i < depth && !script_table_holds(frames[i]))
        i++;
    return i;
}

/* The innermost line of script is the site, so it stays. */
static size_t shorten(uintptr_t *frames, size_t depth, size_t most)
{
    size_t script = depth > most && most > 0 ? innermost_script(frames, depth) : depth;
    if (script >= most && script < depth)
        frames[most - 1] = frames[script];
    return min_size(depth, most);
}

static NOINLINE struct stack_entry *add_by_address(uint64_t hash, struct handler_entry *name,
                                                   enum profile_route route, uintptr_t *frames,
                                                   size_t depth)
{
    uintptr_t site[STACK_SITE_FRAMES] = {0};
    size_t first = innermost_script(frames, depth) % max_size(depth, 1);
    memcpy(site, frames + first, min_size(depth - first, LENGTH(site)) * sizeof *site);
    recorder_lock();
    for (size_t i = 0; i < depth; i++)
        if (!script_table_holds(frames[i]))
            frames[i] = frame_at(frames[i]);
    struct stack_entry *stack = find_or_add(name, route, frames, depth);
    if (stack) {
        memcpy(stack->site, site, sizeof site);
        index_add(&stacks.by_address, hash, stack);
    } else {
        stack = find_or_add(name, PROFILE_ROUTE_POOL, frames, 0);
    }
    recorder_unlock();
    return stack;
}

/* Overwrites `frames`. */
static struct stack_entry *find(struct handler_entry *name, enum profile_route route,
                                uintptr_t *frames, size_t depth)
{
    for (size_t level = 0;; level++) {
        depth = shorten(frames, depth, depth_allowed(level));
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

static const char *script_trouble; /* under the recorder's lock, until it is noted */

static void hold_trouble(const char *text)
{
    script_trouble = text;
}

static bool finds_interpreter(const uintptr_t *frames, size_t depth)
{
    recorder_lock();
    script_trouble = NULL;
    bool found = script_discover(frames, depth, hold_trouble);
    const char *trouble = script_trouble;
    recorder_unlock();
    if (trouble)
        recorder_note(PROFILE_NOTE_WARNING, trouble);
    return found;
}

/* NULL, with `again` set, if a new stack has shown an interpreter. */
static struct stack_entry *find_or_discover(struct handler_entry *name, enum profile_route route,
                                            uintptr_t *frames, size_t depth, bool *again)
{
    struct stack_entry *stack =
        index_find(&stacks.by_address, stack_hash(name, route, frames, depth));
    *again = !stack && !process.options.native_only && finds_interpreter(frames, depth);
    return stack || *again ? stack : find(name, route, frames, depth);
}

/* These two are apart so that a program with no interpreter needs less stack. */
static NOINLINE struct stack_entry *
take_native(struct handler_entry *name, enum profile_route route, uintptr_t caller, bool *again)
{
    uintptr_t frames[PROFILE_DEPTH_MAX];
    return find_or_discover(name, route, frames, unwind_stack(frames, LENGTH(frames), caller),
                            again);
}

static NOINLINE struct stack_entry *take_mixed(struct handler_entry *name, enum profile_route route,
                                               uintptr_t caller, bool *again, bool *is_native)
{
    uintptr_t frames[PROFILE_DEPTH_MAX], positions[PROFILE_DEPTH_MAX], merged[PROFILE_DEPTH_MAX];
    struct native_stack native = {frames, positions,
                                  unwind_with_positions(frames, positions, LENGTH(frames), caller)};
    size_t depth = script_merge(&native, merged, script_table_frame);
    *is_native = depth == 0;
    return find_or_discover(name, route, depth ? merged : frames, depth ? depth : native.depth,
                            again);
}

struct stack_entry *stack_take(struct handler_entry *name, enum profile_route route,
                               uintptr_t caller, bool *is_native)
{
    *is_native = true;
    for (;;) {
        bool again = false;
        struct stack_entry *stack = load_relaxed(&script_found_any)
                                        ? take_mixed(name, route, caller, &again, is_native)
                                        : take_native(name, route, caller, &again);
        if (!again)
            return stack;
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
    script_forget();
    index_clear(&stacks.by_address);
    recorder_unlock();
}

void stack_after_fork(void)
{
    index_free(&stacks.by_frames);
    index_free(&stacks.by_address);
    index_free(&stacks.label_stacks);
    index_free(&stacks.holders);
    memset(&stacks, 0, sizeof stacks);
    script_table_after_fork();
    script_forget();
}
