/* The record that makes a file stand for many ended processes, and the requests that are open. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/model/figures.h"
#include "cli/model/read/records.h"
#include "cli/model/read/run.h"

static void add_member(struct reader *reader, const struct profile_folded_process *stored)
{
    struct process process = {.run = reader->process.run,
                              .pid = (uint32_t)stored->pid,
                              .flags = (uint32_t)stored->flags,
                              .began = stored->began,
                              .latest = stored->latest,
                              .ended = stored->ended,
                              .gone = true,
                              .first = stored->first,
                              .last = stored->last,
                              .leaked = stored->leaked};
    list_add(&reader->profile->members, xmemdup(&process, sizeof process, sizeof process));
}

static void add_file(struct reader *reader, const struct profile_folded_file *stored)
{
    size_t length = figure_less(strlen(reader->path), strlen(RUN_FOLDED_SUFFIX));
    char *path =
        printed("%.*s%.*s", (int)length, reader->path, (int)sizeof stored->suffix, stored->suffix);
    *(uint64_t *)table_get(&reader->profile->absorbed, path, strlen(path) + 1, sizeof(uint64_t),
                           NULL) = stored->started;
    free(path);
}

bool read_folded(struct reader *reader, const void *record)
{
    const struct profile_folded *stored = record;
    size_t room = (stored->record.size - sizeof *stored) / sizeof *stored->files;
    if (!reader->may_be_folded || reader->folded || stored->file_count > room ||
        !counters_are_sane(&stored->record + 1, sizeof *stored - sizeof stored->record))
        return false;
    reader->folded = stored;
    for (size_t i = 0; i < stored->file_count; i++)
        add_file(reader, &stored->files[i]);
    return true;
}

void finish_folded(struct reader *reader)
{
    const struct profile_folded *stored = reader->folded;
    for (size_t i = 0; i < LENGTH(stored->kept) && stored->kept[i].began; i++)
        add_member(reader, &stored->kept[i]);
    for (size_t i = 0; i < reader->handlers.count; i++) {
        struct handler *handler = reader->handlers.items[i];
        handler->unscanned += stored->unscanned && handler->survivors.count;
    }
    figure_add(&reader->profile->absent, stored->damaged);
}

bool read_open(struct reader *reader, const void *record)
{
    list_add(&reader->open, (void *)record);
    return true;
}

/* A place that is being taken over may hold parts of two requests, and is left out. */
static bool is_whole(const struct profile_open *stored)
{
    return stored->began && memchr(stored->label, '\0', sizeof stored->label) &&
           counters_are_sane(&stored->began,
                             offsetof(struct profile_open, label) - sizeof stored->record);
}

static void add_open(struct reader *reader, const struct profile_open *stored)
{
    const struct process *process = &reader->process;
    struct handler *handler = numbered(&reader->handlers, stored->name);
    if (!handler || !is_whole(stored) ||
        (process->gone && process->flags & PROFILE_FINISHED && !reader->folded))
        return;
    struct running_request request = {
        .handler = handler,
        .label = *stored->label ? model_string(reader->profile, stored->label) : NULL,
        .stack = numbered(&reader->stacks, stored->stack),
        .pid = process->pid,
        .began = stored->began,
        .live_bytes = stored->live_bytes};
    if (process->gone) {
        request.cut_off = process->latest;
        figure_raise(&request.cut_off, process->ended);
        figure_raise(&request.cut_off, stored->began);
    }
    const struct profile_folded_open *folded = (const void *)stored;
    if (reader->folded && stored->record.size >= sizeof *folded) {
        request.pid = (uint32_t)folded->pid;
        request.cut_off = figure_least(folded->cut_off, INT64_MAX);
    }
    list_add(&handler->open, xmemdup(&request, sizeof request, sizeof request));
}

static double live_bytes(const void *request)
{
    return (double)((const struct running_request *)request)->live_bytes;
}

void finish_open(struct reader *reader)
{
    for (size_t i = 0; i < reader->open.count; i++)
        add_open(reader, reader->open.items[i]);
    for (size_t i = 0; reader->open.count && i < reader->handlers.count; i++)
        list_rank(&((struct handler *)reader->handlers.items[i])->open, live_bytes);
}
