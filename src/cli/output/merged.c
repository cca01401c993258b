#include "cli/output/merged.h"

#include <stdlib.h>
#include <string.h>

#include "cli/analysis/timeline.h"
#include "cli/model/emit.h"
#include "cli/model/figures.h"
#include "cli/model/read/records.h"

/* With the model's own bounds, these keep the file from growing for ever. */
enum {
    NOTES_MAX = 64,
    MODULES_MAX = 4096,
    HOLDERS_MAX = 16, /* of one stack */
    PARTS_MAX = 1 << 18,
    CUT_OFF_MAX = 10 /* requests of one handler */
};

struct merger {
    const struct profile *profile;
    FILE *out;
    struct table numbers; /* of the modules, handlers, stacks and labels that have been written */
    uint32_t modules, stacks, labels, parts;
};

static void give_number(struct merger *merger, const void *thing, uint32_t number)
{
    *(uint32_t *)table_get(&merger->numbers, &thing, sizeof thing, sizeof number, NULL) = number;
}

/* 0 if it has not been written. */
static uint32_t number_of(const struct merger *merger, const void *thing)
{
    const uint32_t *number = table_find(&merger->numbers, &thing, sizeof thing);
    return number ? *number : 0;
}

/* Sums of what a worker made up may be so large that a reader would take them for damage. */
static void keep_sane(void *counters, size_t size)
{
    for (uint64_t *counter = counters; size >= sizeof *counter; size -= sizeof *counter, counter++)
        *counter = figure_least(*counter, (UINT64_C(1) << COUNTER_BITS) - 1);
}

static void put(struct merger *merger, struct profile_record *record)
{
    keep_sane(record + 1, record->counters);
    emit_record(record, merger->out);
}

#define NEW(type, tag, first_fixed, more) \
    ((struct tag *)emit_new(type, sizeof(struct tag) + (more), offsetof(struct tag, first_fixed)))

/* ---- The processes ---- */

static double recency(const void *process)
{
    return (double)((const struct process *)process)->latest;
}

static uint64_t growth_of(const struct process *process)
{
    return figure_less(process->last.rss, process->first.rss);
}

/* The account of memory needs the last processes of a run, or the one that grew most. */
static void keep_processes(const struct profile *profile, struct profile_folded *stored)
{
    struct list kept = {0};
    bool serving = profile_has_requests(profile);
    for (size_t i = 0; i < profile->members.count; i++) {
        struct process *process = profile->members.items[i];
        if (process->pid && !(serving && process->idle))
            list_add(&kept, process);
    }
    list_rank(&kept, recency);
    size_t last = LENGTH(stored->kept) - 1;
    for (size_t i = last + 1; i < kept.count; i++)
        if (growth_of(kept.items[i]) > growth_of(kept.items[last]))
            kept.items[last] = kept.items[i];
    for (size_t i = 0; i < kept.count && i <= last; i++) {
        const struct process *process = kept.items[i];
        stored->kept[i] = (struct profile_folded_process){
            process->pid,   process->flags,  process->began, process->latest,
            process->ended, process->leaked, process->first, process->last};
    }
    list_free(&kept);
}

static void put_folded(struct merger *merger, const struct list *files)
{
    const struct profile *profile = merger->profile;
    struct profile_folded *stored =
        NEW(PROFILE_FOLDED, profile_folded, processes, files->count * sizeof *stored->files);
    stored->processes = profile->processes;
    stored->unfinished = profile->unfinished;
    stored->damaged = profile->absent;
    for (size_t i = 0; i < profile->handlers.all.count; i++)
        stored->unscanned |=
            ((const struct handler *)profile->handlers.all.items[i])->unscanned > 0;
    for (size_t i = 0; i < profile->modules.all.count; i++)
        stored->programs += ((const struct module *)profile->modules.all.items[i])->program;
    keep_processes(profile, stored);
    keep_sane(&stored->record + 1, sizeof *stored - sizeof stored->record);
    for (; stored->file_count < files->count; stored->file_count++)
        stored->files[stored->file_count] =
            *(const struct profile_folded_file *)files->items[stored->file_count];
    put(merger, &stored->record);
}

static void put_process(struct merger *merger)
{
    const struct profile *profile = merger->profile;
    struct profile_process *stored = NEW(PROFILE_PROCESS, profile_process, began, 0);
    stored->scans = profile->scans;
    stored->peak_rss = profile->peak_rss;
    stored->ended = profile->latest;
    stored->began = profile->began;
    keep_sane(&stored->began, sizeof stored->began);
    for (size_t i = 0; i < profile->members.count; i++) {
        const struct process *process = profile->members.items[i];
        stored->flags |= process->options;
        figure_raise(&stored->last_scan, process->last_scan);
    }
    put(merger, &stored->record);

    struct profile_memory *memory = emit_new(PROFILE_MEMORY, sizeof *memory, sizeof *memory);
    memory->between = profile->between;
    put(merger, &memory->record);
    for (size_t i = 0; i < profile->notes.all.count && i < NOTES_MAX; i++)
        emit_note(profile->notes.all.items[i], merger->out);
}

/* The programs come first. */
static void put_modules(struct merger *merger)
{
    const struct list *modules = &merger->profile->modules.all;
    for (int programs = 1; programs >= 0; programs--) {
        for (size_t i = 0; i < modules->count && merger->modules < MODULES_MAX; i++) {
            const struct module *module = modules->items[i];
            if (module->program != programs || module->language)
                continue;
            emit_module(module->build, merger->out);
            give_number(merger, module, ++merger->modules);
        }
    }
}

static void put_scripts(struct merger *merger)
{
    const struct list *locations = &merger->profile->locations.all;
    uint32_t count = 0;
    for (size_t i = 0; i < locations->count; i++) {
        const struct location *location = locations->items[i];
        const struct frame *frame = location->frame;
        if (!frame || !frame->file || !frame_language(frame))
            continue;
        size_t text = strlen(frame->function->raw) + 1 + strlen(frame->file->raw) + 1;
        struct profile_script *stored =
            emit_new(PROFILE_SCRIPT, sizeof *stored + text, sizeof stored->record);
        stored->language = frame_language(frame);
        stored->line = frame->line;
        stpcpy(stpcpy(stored->text, frame->function->raw) + 1, frame->file->raw);
        emit_record(&stored->record, merger->out);
        give_number(merger, location, ++count);
    }
}

static uint64_t frame_of(struct merger *merger, const struct location *location)
{
    if (number_of(merger, location))
        return profile_frame(PROFILE_SCRIPT_MODULE, number_of(merger, location));
    return profile_frame(number_of(merger, location->module), location->address);
}

/* ---- Handlers, labels and stacks ---- */

static void put_name(struct merger *merger, const struct handler *handler)
{
    size_t length = strnlen(handler->stored, PROFILE_LABEL_MAX);
    struct profile_name *stored = NEW(PROFILE_NAME, profile_name, flags, length + 1);
    stored->requests = handler->requests;
    stored->released = handler->released;
    stored->bypassed = handler->bypassed;
    stored->peak_live = handler->peak_live;
    stored->survivors = handler->survivors;
    stored->reclaimed = handler->reclaimed;
    memcpy(stored->sizes, handler->sizes, sizeof stored->sizes);
    stored->allocs = handler->allocs;
    stored->bytes = handler->bytes;
    stored->flags = handler->flags;
    memcpy(stored->text, handler->stored, length);
    put(merger, &stored->record);
}

static void put_label(struct merger *merger, const struct label *label)
{
    size_t length = strnlen(label->stored, PROFILE_LABEL_MAX);
    struct profile_label *stored = NEW(PROFILE_LABEL, profile_label, earlier, length + 1);
    stored->figures = label->counted;
    stored->earlier = label->earlier;
    keep_sane(&stored->earlier, sizeof stored->earlier);
    stored->name = number_of(merger, label->handler);
    stored->flags = label->flags;
    memcpy(stored->text, label->stored, length);
    put(merger, &stored->record);
    give_number(merger, label, ++merger->labels);
}

/* A reader takes one leaver of each file for the first. */
static uint64_t leavers_of(const struct stack *stack)
{
    return stack->repeats + 1;
}

/* Scans of different processes cannot be added up, so these stand for the trend that they showed.
 */
static void set_trend(struct profile_reach *reach, const struct stack *stack)
{
    enum {
        SCANS = 12
    };
    reach->scans = SCANS;
    reach->rises = stack->trend == TREND_RISING || stack->rose_to_the_end ? SCANS : 0;
    reach->last_rise = stack->trend == TREND_STEADY ? 0
                       : stack->rose_to_the_end     ? SCANS
                                                    : SCANS - 2;
    reach->first_held = stack->trend == TREND_RISING ? 0 : stack->fates.held.bytes;
}

static void put_reach(struct merger *merger, const struct stack *stack)
{
    struct profile_reach *stored = NEW(PROFILE_REACH, profile_reach, stack, 0);
    stored->unreachable = stack->fates.leaked;
    stored->collected = stack->fates.collected;
    stored->held = stack->fates.held;
    stored->most_held = stack->most_held;
    stored->stack = merger->stacks;
    set_trend(stored, stack);
    put(merger, &stored->record);
}

static void put_part(struct merger *merger, const struct stack *part)
{
    struct profile_share *stored = NEW(PROFILE_SHARE, profile_share, stack, 0);
    const struct fates *fates = &part->fates;
    *stored = (struct profile_share){stored->record,
                                     fates->made,
                                     fates->freed,
                                     fates->reclaimed,
                                     fates->later,
                                     fates->survived,
                                     fates->leaked,
                                     fates->collected,
                                     leavers_of(part),
                                     merger->stacks,
                                     number_of(merger, part->label)};
    put(merger, &stored->record);
}

static void put_stack(struct merger *merger, const struct stack *stack)
{
    const struct fates *fates = &stack->fates;
    struct profile_stack *stored =
        NEW(PROFILE_STACK, profile_stack, name, stack->depth * sizeof *stored->frames);
    stored->made = fates->made;
    stored->freed = fates->freed;
    stored->reclaimed = fates->reclaimed;
    stored->later = fates->later;
    stored->survived = fates->survived;
    stored->leavers = leavers_of(stack);
    stored->name = number_of(merger, stack->handler);
    stored->route = (uint16_t)stack->route;
    stored->depth = (uint16_t)stack->depth;
    for (size_t i = 0; i < stack->depth; i++)
        stored->frames[i] = frame_of(merger, stack->locations[i]);
    put(merger, &stored->record);
    give_number(merger, stack, ++merger->stacks);
    if (fates->leaked.count || fates->held.count || stack->most_held)
        put_reach(merger, stack);
    for (size_t i = 0; i < stack->parts.count && merger->parts < PARTS_MAX; i++, merger->parts++)
        put_part(merger, stack->parts.items[i]);
}

static void put_holders(struct merger *merger, const struct stack *stack)
{
    for (size_t i = 0; i < stack->holders.count && i < HOLDERS_MAX; i++) {
        const struct holder *holder = stack->holders.items[i];
        struct profile_holder *stored = NEW(PROFILE_HOLDER, profile_holder, stack, 0);
        stored->held = holder->held;
        stored->stack = number_of(merger, stack);
        stored->kind = holder->kind;
        stored->holder =
            holder->global ? frame_of(merger, holder->global) : number_of(merger, holder->stack);
        put(merger, &stored->record);
    }
}

/* ---- Requests ---- */

static void set_request(const struct merger *merger, struct profile_request *stored,
                        const struct heavy_request *request)
{
    *stored = (struct profile_request){.began = request->began,
                                       .duration = request->duration,
                                       .peak_live = request->peak_live,
                                       .made = request->made};
    for (size_t i = 0; i < request->stack_count; i++)
        stored->stacks[i] = (struct profile_heavy_stack){
            number_of(merger, request->stacks[i].whole), request->stacks[i].fates.made};
    if (request->label)
        memcpy(stored->label, request->label->raw, strnlen(request->label->raw, PROFILE_LABEL_MAX));
    stored->check = (uint64_t)request->pid << 32 | profile_request_check(stored);
}

static void put_heaviest(struct merger *merger, const struct handler *handler)
{
    struct profile_heaviest *stored = NEW(PROFILE_HEAVIEST, profile_heaviest, name, 0);
    for (size_t i = 0; i < handler->heaviest.count; i++)
        set_request(merger, &stored->requests[i], handler->heaviest.items[i]);
    stored->name = number_of(merger, handler);
    emit_record(&stored->record, merger->out);
}

static void put_cut_off(struct merger *merger, const struct running_request *request)
{
    struct profile_folded_open *stored = NEW(PROFILE_OPEN, profile_folded_open, pid, 0);
    stored->open.began = request->began;
    stored->open.live_bytes = request->live_bytes;
    stored->open.name = number_of(merger, request->handler);
    stored->open.stack = number_of(merger, request->stack);
    if (request->label)
        memcpy(stored->open.label, request->label->raw,
               strnlen(request->label->raw, PROFILE_LABEL_MAX));
    stored->pid = request->pid;
    stored->cut_off = request->cut_off;
    emit_record(&stored->open.record, merger->out);
}

static void put_timeline(struct merger *merger, const struct handler *handler)
{
    struct timeline timeline;
    timeline_build(&timeline, merger->profile, handler);
    if (timeline.count == 0)
        return;
    struct profile_timeline *stored = NEW(PROFILE_TIMELINE, profile_timeline, name, 0);
    struct profile_series *series = &stored->series[0];
    series->shift = (uint64_t)__builtin_ctzll(timeline.stretch);
    series->first = timeline.start >> series->shift;
    uint64_t requests = 0, bytes = 0;
    for (size_t i = 0; i < timeline.count; i++) {
        const uint64_t *point = timeline.points[i];
        figure_add(&requests, point[MEASURE_REQUESTS]);
        figure_add(&bytes, point[MEASURE_BYTES]);
        /* A reader takes an RSS of 0 for the one before. */
        series->points[i] = (struct profile_point){1,
                                                   requests,
                                                   bytes,
                                                   point[MEASURE_SURVIVORS],
                                                   point[MEASURE_LEAKED],
                                                   point[MEASURE_RSS] | 1};
    }
    stored->name = number_of(merger, handler);
    put(merger, &stored->record);
}

static void put_requests(struct merger *merger, const struct handler *handler)
{
    if (handler->heaviest.count)
        put_heaviest(merger, handler);
    for (size_t i = 0; i < handler->open.count && i < CUT_OFF_MAX; i++)
        put_cut_off(merger, handler->open.items[i]);
    put_timeline(merger, handler);
}

void write_merged(const struct profile *profile, const struct list *files, FILE *out)
{
    struct merger merger = {.profile = profile, .out = out};
    const struct list *handlers = &profile->handlers.all, *stacks = &profile->stacks.all;
    struct profile_header header = {.magic = PROFILE_MAGIC,
                                    .version = PROFILE_VERSION,
                                    .flags = PROFILE_FINISHED | (profile->full ? PROFILE_FULL : 0),
                                    .run = profile->run,
                                    .sample = profile->sample,
                                    .started = profile->started};
    fwrite(&header, sizeof header, 1, out);
    put_folded(&merger, files);
    put_process(&merger);
    put_modules(&merger);
    put_scripts(&merger);
    for (size_t i = 0; i < handlers->count; i++) {
        put_name(&merger, handlers->items[i]);
        give_number(&merger, handlers->items[i], (uint32_t)i + 1);
    }
    for (size_t i = 0; i < profile->labels.all.count; i++)
        put_label(&merger, profile->labels.all.items[i]);
    for (size_t i = 0; i < stacks->count; i++)
        put_stack(&merger, stacks->items[i]);
    for (size_t i = 0; i < stacks->count; i++)
        put_holders(&merger, stacks->items[i]);
    for (size_t i = 0; i < handlers->count; i++)
        put_requests(&merger, handlers->items[i]);
    table_free(&merger.numbers);

    header.used = header.size = (uint64_t)ftello(out);
    fseeko(out, 0, SEEK_SET);
    fwrite(&header, sizeof header, 1, out);
}
