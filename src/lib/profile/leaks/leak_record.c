#include "profile/file/store.h"
#include "profile/leaks/leak_findings.h"
#include "profile/records/recorder.h"
#include "profile/request/fate.h"
#include "profile/sampler.h"

enum {
    CHANGES_AT_ONCE = 32768,
    HOLDERS_KEPT = 16 /* records for one stack, whose holders may differ at every scan */
};

/* A stack's `scanned`. All are under the scanner's lock. */
struct history {
    struct history *next;
    struct stack_entry *stack;
    uintptr_t mapping; /* inverted, or it would be a root */
    size_t count;
    struct {
        uint64_t which;
        struct profile_holder *record;
    } holders[HOLDERS_KEPT];
};

static struct history *histories;

static void set(struct profile_tally *tally, struct profile_tally value)
{
    __atomic_store_n(&tally->count, value.count, __ATOMIC_RELAXED);
    __atomic_store_n(&tally->bytes, value.bytes, __ATOMIC_RELAXED);
}

static void begin_history(struct stack_entry *stack)
{
    if (stack->scanned || !stack_reach(stack))
        return;
    recorder_lock();
    struct history *history = stack->scanned = recorder_keep(sizeof *history);
    recorder_unlock();
    if (history) {
        history->stack = stack;
        history->mapping = ~(uintptr_t)0;
        history->next = histories;
        histories = history;
    }
}

/* Its place in the history; HOLDERS_KEPT if it has none. */
static size_t place_of(struct history *history, const struct leak_holder *holder)
{
    size_t alike = HOLDERS_KEPT;
    for (size_t i = 0; i < history->count; i++) {
        if (history->holders[i].record->kind != holder->kind)
            continue;
        if (history->holders[i].which == holder->which)
            return i;
        if (holder->kind == PROFILE_HELD_BY_GLOBAL)
            alike = i;
    }
    if (history->count == HOLDERS_KEPT ||
        (alike != HOLDERS_KEPT && history->count >= HOLDERS_KEPT - LEAK_HOLDERS))
        return alike;
    struct profile_holder *record =
        stack_holder(history->stack, (enum profile_holder_kind)holder->kind, holder->which);
    if (!record)
        return alike;
    history->holders[history->count].which = holder->which;
    history->holders[history->count].record = record;
    return history->count++;
}

static void record_holders(struct history *history, const struct leak_stack *found)
{
    struct profile_tally held[HOLDERS_KEPT + 1] = {{0}};
    for (const struct leak_holder *each = found->holders; each < found->holders + LEAK_HOLDERS;
         each++)
        if (each->kind)
            held[place_of(history, each)] = each->held;
    for (size_t i = 0; i < history->count; i++)
        set(&history->holders[i].record->held, held[i]);
}

static void record_growth(struct profile_reach *reach, struct profile_tally held)
{
    set(&reach->held, held);
    if (reach->scans++ == 0) {
        reach->first_held = held.bytes;
    } else if (held.bytes > reach->most_held) {
        reach->rises++;
        reach->last_rise = reach->scans;
    }
    store_raise(&reach->most_held, held.bytes);
}

static void record_stacks(const struct leak_findings *findings, uint64_t began)
{
    static const struct leak_stack nothing;
    for (size_t i = 0; i < findings->stack_count; i++)
        if (findings->stacks[i].stack)
            begin_history(findings->stacks[i].stack);
    for (struct history *history = histories; history; history = history->next) {
        size_t number = history->stack->number;
        const struct leak_stack *found =
            number < findings->stack_count ? &findings->stacks[number] : &nothing;
        record_growth(history->stack->reach, found->held);
        record_holders(history, found);
        if (found->mapping)
            history->mapping = ~found->mapping;
    }
    struct profile_process *process = recorder_process();
    if (process) {
        process->last_scan = began;
        store_count(&process->scans, 1);
        handler_note_all();
    }
}

uintptr_t leak_mapping_of(const struct stack_entry *stack)
{
    const struct history *history = stack->scanned;
    return history ? ~history->mapping : 0;
}

static void record_change(const struct leak_change *change)
{
    struct trace *trace = trace_find(change->allocation);
    if (!trace || trace->request || !trace->stack || trace->unreachable == change->unreachable)
        return;
    fate_set_unreachable(trace, change->unreachable);
    struct profile_holder *owner =
        change->owner ? stack_holder(trace->stack, PROFILE_LOST_WITH_STACK, change->owner) : NULL;
    if (owner)
        store_tally(&owner->held, sampler_weight(trace->size));
}

bool leak_record(struct leak_findings *findings, uint64_t began, size_t *next)
{
    size_t end = min_size(findings->change_count, *next + CHANGES_AT_ONCE);
    trace_locks(lock_take);
    for (; *next < end; ++*next)
        record_change(&leak_changes(findings)[*next]);
    trace_locks(lock_drop);
    if (end == findings->change_count)
        record_stacks(findings, began);
    return end == findings->change_count;
}

void leak_record_forget(void)
{
    histories = NULL;
}
