/* The records about a process, and about what its scans found. */
#include <stdlib.h>
#include <string.h>

#include "cli/model/figures.h"
#include "cli/model/read/records.h"
#include "cli/support/console.h"
#include "common/format/run.h"

enum {
    TREND_LEAST_SCANS = 3,
    BACKGROUND_LEAST = 1 << 20 /* bytes */
};

/* A pid means nothing in another namespace. */
static bool was_killed(const struct process *process, const struct profile_process *stored)
{
    static uint64_t ours;
    ours = ours ? ours : run_pid_space();
    uint64_t its = stored->record.size >= sizeof *stored ? stored->pid_space : 0;
    return (!its || its == ours) && !process_exists((pid_t)process->pid);
}

bool read_process(struct reader *reader, const void *record)
{
    const struct profile_process *stored = record;
    if (!counters_are_sane(&stored->began, sizeof stored->began))
        return false;
    reader->has_process = true;
    reader->process.options = stored->flags;
    reader->process.began = stored->began;
    reader->process.scans = stored->scans;
    reader->process.last_scan = stored->last_scan;
    reader->process.ended = stored->ended;
    reader->process.gone |= stored->ended || was_killed(&reader->process, stored);
    figure_raise(&reader->profile->peak_rss, stored->peak_rss);
    return true;
}

bool read_memory(struct reader *reader, const void *record)
{
    const struct profile_memory *stored = record;
    if (stored->first.moment && stored->last.moment) {
        reader->process.first = stored->first;
        reader->process.last = stored->last;
    }
    figure_add(&reader->profile->between, stored->between);
    return true;
}

bool read_missing(struct reader *reader, const void *record)
{
    const struct profile_missing *stored = record;
    for (size_t i = 0; i < PROFILE_ABSENTEES; i++) {
        const struct profile_absentee *absentee = &stored->listed[i];
        if (!absentee->pid)
            continue;
        char *program = xstrndup(absentee->program, sizeof absentee->program);
        char *reason = printed("as user %u it could not make its file: %.*s", absentee->user,
                               (int)sizeof absentee->reason, absentee->reason);
        model_absentee(reader->profile, absentee->pid, program, reason);
        free(program);
        free(reason);
    }
    figure_add(&reader->profile->absent, figure_less(stored->count, PROFILE_ABSENTEES));
    return true;
}

bool read_note(struct reader *reader, const void *record)
{
    const struct profile_note *stored = record;
    if (!holds_text(record, stored->text))
        return false;
    model_note(reader->profile, stored->kind, stored->text);
    return true;
}

/*
 * A store that has filled up stops setting new highs, so only the last scans count. One that keeps
 * replacing what it holds sets a few by chance.
 */
static enum trend trend_of(const struct profile_reach *reach, const struct stack *stack)
{
    uint64_t level_scans = figure_less(reach->scans, reach->last_rise);
    if (reach->scans >= TREND_LEAST_SCANS && level_scans > 1 && level_scans >= reach->scans / 4)
        return TREND_STEADY;
    if (reach->rises < TREND_LEAST_SCANS || reach->held.bytes <= reach->first_held)
        return TREND_UNKNOWN;
    bool replaces = stack->fates.later.count > reach->held.count;
    return replaces && reach->rises <= reach->scans / 2 ? TREND_STEADY : TREND_RISING;
}

static bool is_stack(const struct reader *reader, uint64_t number)
{
    return number >= 1 && number <= reader->stacks.count;
}

bool read_reach(struct reader *reader, const void *record)
{
    const struct profile_reach *stored = record;
    struct stack *stack = numbered(&reader->stacks, stored->stack);
    if (stored->unreachable.count && !reader->process.scans) /* collect does not count its own */
        reader->process.scans = 1;
    if (stack) {
        fates_add(&stack->fates, &(struct fates){.leaked = stored->unreachable,
                                                 .collected = stored->collected,
                                                 .held = stored->held});
        if (reader->process.gone)
            stack->fates.ended = tally_less(stack->fates.ended, stored->collected);
        figure_add(handler_is_outside(stack->handler) || handler_is_start_up(stack->handler)
                       ? &reader->leaked_early
                       : &reader->process.leaked,
                   figure_less(stored->unreachable.bytes, stored->collected.bytes));
        figure_add(&stack->most_held, stored->most_held);
        stack->rose_to_the_end |=
            stored->rises >= TREND_LEAST_SCANS && stored->scans <= stored->last_rise + 1;
        enum trend trend = trend_of(stored, stack);
        if (trend > stack->trend)
            stack->trend = trend;
    }
    return is_stack(reader, stored->stack);
}

bool read_holder(struct reader *reader, const void *record)
{
    const struct profile_holder *stored = record;
    struct holder holder = {.kind = PROFILE_HELD_BY_OTHER};
    struct stack *other = NULL;
    if (stored->kind == PROFILE_HELD_BY_GLOBAL) {
        holder.global = read_location(reader, stored->holder);
        if (!holder.global)
            return false;
    } else if (stored->kind == PROFILE_HELD_BY_STACK || stored->kind == PROFILE_LOST_WITH_STACK) {
        holder.stack = other = numbered(&reader->stacks, stored->holder);
    }
    if (holder.global || holder.stack || stored->kind == PROFILE_HELD_BY_THREAD)
        holder.kind = stored->kind;

    struct stack *stack = numbered(&reader->stacks, stored->stack);
    bool lost = stored->kind == PROFILE_LOST_WITH_STACK;
    if (stack && (other || !lost))
        tally_add(&model_holder(reader->profile, stack, &holder)->held, stored->held);
    if (stack && other && lost) {
        struct profile_tally owned =
            tally_least(stored->held, tally_less(stack->fates.leaked, stack->owned));
        tally_add(&stack->owned, owned);
        tally_add(&other->owns, owned);
    }
    return is_stack(reader, stored->stack);
}

/* The header cannot tell, since the programs before and after an exec have the same. */
static void warn_if_read_before(const struct reader *reader)
{
    const struct process *process = &reader->process;
    const struct list *members = &reader->profile->members;
    for (size_t i = 0; reader->has_process && i < members->count; i++) {
        const struct process *other = members->items[i];
        if (other->run != process->run || other->pid != process->pid ||
            other->began != process->began)
            continue;
        console_say("warning: %s is another copy of the profile of process %u, so figures count "
                    "twice; diff shows what happened between two copies",
                    reader->path, process->pid);
        return;
    }
}

/* With no request, the account of its memory runs from its start. */
static void note_work(struct reader *reader)
{
    bool served = false, kept = false;
    for (size_t i = 0; i < reader->names.count; i++) {
        const struct profile_name *name = reader->names.items[i];
        const struct handler *handler = reader->handlers.items[i];
        served |= handler_serves(handler);
        kept |= handler_is_background(handler) && name->survivors.bytes >= BACKGROUND_LEAST;
    }
    reader->process.idle = !served && !kept;
    if (!served)
        figure_add(&reader->process.leaked, reader->leaked_early);
}

void finish_process(struct reader *reader)
{
    struct profile *profile = reader->profile;
    struct process *process = &reader->process;
    warn_if_read_before(reader);
    figure_raise(&process->latest, process->began);
    figure_raise(&process->latest, process->last_scan);
    figure_raise(&process->latest, reader->process.ended);
    if (profile->members.count == 0 || process->began < profile->began)
        profile->began = process->began;
    figure_raise(&profile->latest, process->latest);
    figure_add(&profile->scans, process->scans);
    profile->running += !process->gone;
    note_work(reader);
    list_add(&profile->members, xmemdup(process, sizeof *process, sizeof *process));

    for (size_t i = 0; !process->scans && !reader->folded && i < reader->names.count; i++) {
        const struct profile_name *name = reader->names.items[i];
        struct handler *handler = reader->handlers.items[i];
        handler->unscanned +=
            handler_is_outside(handler) ? handler->survivors.count > 0 : name->survivors.count > 0;
    }
}
