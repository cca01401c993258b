#include "cli/analysis/notes.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/findings/coverage.h"
#include "cli/analysis/findings/interpreter.h"
#include "cli/support/escape.h"
#include "poolscope.h"

enum {
    PIDS_LISTED = 5,
    ABSENTEES_LISTED = 8
};

static void note(struct view *view, const char *format, ...) __attribute__((format(printf, 2, 3)));

static void note(struct view *view, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = vprinted(format, arguments);
    va_end(arguments);
    *text = (char)toupper((unsigned char)*text);
    list_add(&view->notes, escape_text(text, ESCAPE_CONTROLS));
    free(text);
}

static void note_unfinished(struct view *view)
{
    const struct profile *profile = view->profile;
    char *pids = xstrdup("");
    struct table listed = {0}; /* an id that made an exec has two files */
    bool more = false;
    for (size_t i = 0; i < profile->members.count && !more; i++) {
        const struct process *process = profile->members.items[i];
        bool added = false;
        if (!(process->flags & PROFILE_FINISHED))
            table_get(&listed, &process->pid, sizeof process->pid, 0, &added);
        more = listed.all.count > PIDS_LISTED;
        if (!added || more)
            continue;
        char *longer = printed("%s%s%u", pids, *pids ? ", " : "", process->pid);
        free(pids);
        pids = longer;
    }
    if (*pids) /* folding keeps the ids of only a few */
        pids = reconcat(pids, " (", pids, more ? ", ...)" : ")", NULL);
    note(view,
         "%" PRIu64 " process%s%s had not reached exit: still running, killed, or ended by exec "
         "or _exit.",
         profile->unfinished, profile->unfinished == 1 ? "" : "es", pids);
    table_free(&listed);
    free(pids);
}

static void note_absentees(struct view *view)
{
    const struct profile *profile = view->profile;
    size_t listed = 0;
    for (; listed < profile->absentees.count && listed < ABSENTEES_LISTED; listed++) {
        const struct absentee *absentee = profile->absentees.items[listed];
        note(view, "The figures of process %u (%s) are missing: %s.", absentee->pid,
             absentee->program->raw, absentee->reason->raw);
    }
    uint64_t more = profile->absent - listed;
    if (more)
        note(view, "The figures of %" PRIu64 " more process%s are missing.", more,
             more == 1 ? "" : "es");
}

static void note_files(struct view *view)
{
    const struct profile *profile = view->profile;
    if (profile->sample)
        note(view,
             "Stacks were sampled every %" PRIu64 " bytes on average: the handlers' totals are "
             "exact, and the sites' are estimates.",
             profile->sample);
    if (profile->unfinished && !profile->window)
        note_unfinished(view);
    note_absentees(view);
    if (profile->newcomers)
        note(view,
             "The earlier copy lacks %zu of the processes, so all that they did is counted. "
             "poolscope pack copies every process's file.",
             profile->newcomers);
    if (profile_has_option(profile, PROFILE_ATTACHED))
        note(view, "Recording began in a process that was already running. What it had allocated "
                   "before is not seen, and its growth is counted from then.");
    if (profile->paused)
        note(view, "Recording is paused. To switch it on: poolscope record start FILE");
    if (profile->truncated)
        note(view, "A file was truncated, so handlers and sites may be missing.");
    if (profile->interrupted)
        note(view, "A process called exit from a signal handler that had interrupted poolscope, so "
                   "it made no last scan, and its open requests are not in the totals.");
    if (profile->full)
        note(view, "A file could not grow, so later stacks and names were folded.");
    for (size_t i = 0; i < profile->notes.all.count; i++) {
        const struct note *said = profile->notes.all.items[i];
        if (said->kind == PROFILE_NOTE_WARNING)
            note(view, "%s.", said->text->raw);
        else if (said->kind == PROFILE_NOTE_NO_SCAN && profile->scans)
            note(view, "Some scans could not run: %s.", said->text->raw);
        else if (said->kind == PROFILE_NOTE_HIDDEN)
            note(view, "Leaks may be hidden: %s.", said->text->raw);
    }
}

static void note_handlers(struct view *view)
{
    uint32_t flags = 0;
    bool moved = false;
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        flags |= handler->flags;
        for (size_t j = 0; handler->narrowed && j < handler->labels.count; j++)
            moved |= ((const struct label *)handler->labels.items[j])->earlier.requests > 0;
    }

    if (flags & PROFILE_NAME_OTHERS)
        note(view, "Names past the first %d of a process are folded together as (other names).",
             PROFILE_NAMES_MAX);
    if (flags & PROFILE_NAME_CUT)
        note(view,
             "Names longer than %d bytes end in \"...\", and those that begin alike are folded "
             "together.",
             POOL_SCOPE_NAME_MAX);
    if (moved)
        note(view, "This label's first requests are in its totals, but not in its sites.");
    if (coverage_is_early(view))
        note(view, "No request has ended yet, so this is only the program's start-up.");
    else if (profile_has_option(view->profile, PROFILE_AUTOMATIC) && !view->profile->window &&
             !view->profile->paused && !profile_has_requests(view->profile))
        note(view, "No request was seen, so all the work is shown as start-up or background. "
                   "--auto finds requests on the sockets that a program serves and on its standard "
                   "input, and not in files that it opens.");
    else if (view->whole_process && view->profile->live && !view->profile->paused)
        note(view, "No request has ended yet, so this is the whole process.");
    else if (view->whole_process && !view->profile->truncated && !view->profile->paused)
        note(view, "No scope began, so this is the whole process. To see it by request, record "
                   "with --auto. For a function to hook: poolscope suggest -- COMMAND");
}

const char *note_find(const struct profile *profile, enum profile_note_kind kind, const char *start)
{
    for (size_t i = 0; i < profile->notes.all.count; i++) {
        const struct note *said = profile->notes.all.items[i];
        if (said->kind == kind && strncmp(said->text->raw, start, strlen(start)) == 0)
            return said->text->raw;
    }
    return NULL;
}

const char *note_missing_switch(const struct profile *profile, const struct module *module)
{
    const char *setting = interpreter_switch(module->build->path->raw);
    return setting && !note_find(profile, PROFILE_NOTE_VARIABLE, setting) ? setting : NULL;
}

static void note_interpreters(struct view *view)
{
    const struct profile *profile = view->profile;
    struct table said = {0};
    for (size_t i = 0; i < profile->modules.all.count; i++) {
        const struct module *module = profile->modules.all.items[i];
        const char *setting = note_missing_switch(profile, module);
        bool added = false;
        if (setting)
            table_get(&said, setting, strlen(setting), 0, &added);
        if (added)
            note(view, "To see the objects that %s keeps in arenas of its own, record with %s.",
                 module->name->raw, setting);
    }
    table_free(&said);
}

char *note_on_no_scan(const struct profile *profile)
{
    const char *start = "no scan ran, so the report cannot tell what is leaked and what is in use";
    const char *reason = note_find(profile, PROFILE_NOTE_NO_SCAN, "");
    if (reason)
        return printed("%s. One was asked for, but %s", start, reason);
    if (profile_has_option(profile, PROFILE_WANTS_SCANS))
        return printed("%s. --leaks scans now and then and at exit: give the program more work, or "
                       "let it exit",
                       start);
    return printed("%s. To find out, record with --leaks (POOLSCOPE_LEAKS=1)", start);
}

static void note_scans(struct view *view)
{
    bool unscanned = false;
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        unscanned |= handler->unscanned && handler->survivors.count;
    }
    if (!unscanned || view->profile->scans) /* the leaks' headline says what scans missed */
        return;
    char *text = note_on_no_scan(view->profile);
    note(view, "%s.", text);
    free(text);
}

static void note_overlapping(struct view *view)
{
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        for (size_t j = 0; !handler->narrowed && j < handler->labels.count; j++) {
            const struct label *label = handler->labels.items[j];
            uint64_t bytes = figure_least(label->figures.made.bytes, handler->total.bytes);
            if (bytes && strcmp(label->stored, PROFILE_OVERLAPPING) == 0)
                note(view,
                     "About %.0f%% of the bytes in %s were allocated while several requests were "
                     "open, and could be for any of them. They have the label " PROFILE_OVERLAPPING
                     ".",
                     100 * (double)bytes / (double)handler->total.bytes, handler->name->raw);
        }
    }
}

void notes_add(struct view *view)
{
    note_files(view);
    note_handlers(view);
    note_overlapping(view);
    note_interpreters(view);
    note_scans(view);
}
