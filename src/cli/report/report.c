#include "cli/report/report.h"

#include <stdlib.h>
#include <string.h>

#include "cli/analysis/notes.h"
#include "cli/model/labels.h"
#include "cli/model/read/files.h"
#include "cli/model/read/pack.h"
#include "cli/model/symbols/resolve.h"
#include "cli/model/window.h"
#include "cli/output/destination.h"
#include "cli/output/diff.h"
#include "cli/report/flags.h"
#include "cli/support/console.h"
#include "cli/support/gzip.h"
#include "cli/support/nearest.h"

/* One run of a subcommand. `report` and `pack` use only the side AFTER. */
struct report_work {
    struct flags flags;
    struct resolver resolver;
    struct profile profiles[SIDES];
    uint64_t progress[SIDES]; /* as read: a view with a label narrows its profile */
    struct view views[SIDES];
    struct table changes;     /* `diff`'s */
    const struct view *shown; /* NULL if only the changes are */
    struct view between;
};

static bool load(struct report_work *work, enum side side, const char *const *files, size_t count)
{
    if (!files_read(&work->profiles[side], files, count))
        return false;
    struct view_options *options = &work->flags.view;
    options->label_exact |= options->label && labels_have(&work->profiles[side], options->label);
    work->progress[side] = window_progress(&work->profiles[side]);
    return true;
}

/* Names the functions in the part that the flags ask for. Every side has been loaded. */
static void open_view(struct report_work *work, enum side side)
{
    view_open(&work->views[side], &work->profiles[side], &work->flags.view);
    resolve_names(&work->resolver, &work->profiles[side], &work->views[side].handlers);
}

static void say_no_label(const struct profile *profile, const char *typed)
{
    struct nearest nearest = {0};
    for (size_t i = 0; i < profile->labels.all.count; i++) {
        const char *text = ((const struct label *)profile->labels.all.items[i])->text->raw;
        nearest_consider(&nearest, slice_of(typed), slice_of(text), "", text);
    }
    if (profile->labels.all.count == 0)
        console_say(
            "this profile has no labels; record one with --label http or --label FUNC@argN");
    else
        console_say("no label is or holds '%s'%s", typed,
                    nearest.count ? nearest_question(&nearest)
                                  : "; leave out --label to see them all");
}

/* Whether the profiles have what the flags ask for. If not, says so. */
static bool is_answerable(const struct report_work *work)
{
    const struct view_options *options = &work->flags.view;
    const struct view *views = work->views;
    if (!views[BEFORE].label_found && !views[AFTER].label_found) {
        say_no_label(views[AFTER].profile, options->label);
        return false;
    }
    if (options->scope && views[BEFORE].handlers.count + views[AFTER].handlers.count == 0) {
        console_say("no handler %sis named '%s'; leave out --scope to see them all",
                    options->label ? "with that label " : "", options->scope);
        return false;
    }
    if (options->weight == WEIGHT_LEAKED && !views[AFTER].profile->scans) {
        char *note = note_on_no_scan(views[AFTER].profile);
        console_say("--weight leaked has nothing to show: %s", note);
        free(note);
        return false;
    }
    return budget_applies(&work->flags.budget, &views[AFTER]);
}

static void write_format(const struct report_work *work, FILE *out)
{
    if (work->flags.task == TASK_DIFF && work->flags.format == FORMAT_JSON)
        write_diff_json(&work->changes.all, work->views, work->shown, out);
    else if (work->shown)
        format_writers[work->flags.format](work->shown, out);
    else
        write_diff_text(&work->changes.all, work->views, out);
}

static bool write_output(const struct report_work *work)
{
    const struct flags *flags = &work->flags;
    bool binary = flags->format == FORMAT_PPROF;
    FILE *out = destination_open(flags->output, binary ? CONTENT_BINARY : CONTENT_TEXT);
    if (!out)
        return false;
    if (binary || !flags->output || !gzip_has_ending(flags->output)) {
        write_format(work, out);
    } else {
        char *text;
        size_t size;
        FILE *plain = allocated(open_memstream(&text, &size));
        write_format(work, plain);
        allocated(ferror(plain) || fclose(plain) != 0 ? NULL : text);
        gzip_write(text, size, out);
        free(text);
    }
    return destination_close(out, flags->output);
}

static int report(struct report_work *work)
{
    work->shown = &work->views[AFTER];
    if (!load(work, AFTER, work->flags.files, work->flags.file_count))
        return STATUS_ERROR;
    open_view(work, AFTER);
    if (!is_answerable(work) || !write_output(work))
        return STATUS_ERROR;
    bool met = budget_requests_met(&work->flags.budget, work->shown);
    return budget_leaks_met(&work->flags.budget, work->shown) && met ? STATUS_OK : STATUS_UNMET;
}

/* An idle server's copies are equal, and are just compared unless the flags need more. */
static bool asks_for_window(const struct flags *flags)
{
    return (flags->format > FORMAT_JSON || flags->budget.leaked.set) &&
           strcmp(flags->files[BEFORE], flags->files[AFTER]) != 0;
}

/* If the two are copies of one run's profile, turns the later into their difference. */
static void open_window(struct report_work *work)
{
    struct profile *profiles = work->profiles;
    uint64_t before = work->progress[BEFORE];
    uint64_t after = work->progress[AFTER];
    enum side later = before <= after ? AFTER : BEFORE;
    if ((before == after && !asks_for_window(&work->flags)) ||
        !window_take(&profiles[later], &profiles[!later]))
        return;
    if (later == BEFORE)
        console_say("warning: %s is the later copy; showing what happened since %s",
                    work->flags.files[BEFORE], work->flags.files[AFTER]);
    view_open(&work->between, &profiles[later], &work->flags.view);
    resolve_offsets(&profiles[later]);
    work->shown = &work->between;
}

static int diff(struct report_work *work)
{
    const struct flags *flags = &work->flags;
    if (!load(work, BEFORE, &flags->files[BEFORE], 1) ||
        !load(work, AFTER, &flags->files[AFTER], 1))
        return STATUS_ERROR;
    open_view(work, BEFORE);
    open_view(work, AFTER);
    if (!is_answerable(work))
        return STATUS_ERROR;

    for (enum side side = BEFORE; side < SIDES; side++) {
        model_agree_on_callers(&work->profiles[side], &work->profiles[!side]);
        resolve_offsets(&work->profiles[side]);
    }
    changes_find(&work->changes, work->views);
    bool met = budget_requests_met(&flags->budget, &work->views[AFTER]);
    met &= budget_growth_met(&flags->budget, &work->changes.all);
    open_window(work);
    met &= budget_leaks_met(&flags->budget, work->shown ? work->shown : &work->views[AFTER]);
    if (!work->shown && flags->format > FORMAT_JSON) {
        console_say("diff writes only text or json, unless it is given an earlier and a later copy "
                    "of one run's profile");
        return STATUS_ERROR;
    }
    if (!write_output(work))
        return STATUS_ERROR;
    return met ? STATUS_OK : STATUS_UNMET;
}

static int pack(struct report_work *work)
{
    struct profile *profile = &work->profiles[AFTER];
    profile->keeps_files = true;
    if (!files_read(profile, work->flags.files, work->flags.file_count))
        return STATUS_ERROR;
    resolve_names(&work->resolver, profile, &profile->handlers.all);
    FILE *out = destination_open(work->flags.output, CONTENT_PACKED);
    if (!out)
        return STATUS_ERROR;
    bool written = pack_write(profile, out);
    return destination_close(out, work->flags.output) && written ? STATUS_OK : STATUS_ERROR;
}

static int perform(enum task task, int (*body)(struct report_work *work), int argc, char **argv)
{
    struct report_work work = {0};
    int status = STATUS_ERROR;
    bool parsed = flags_parse(&work.flags, task, argc, argv);
    work.resolver.debug_dirs = work.flags.debug_dirs;
    if (parsed && work.flags.help)
        status = destination_close(stdout, NULL) ? STATUS_OK : STATUS_ERROR;
    else if (parsed)
        status = body(&work);

    changes_free(&work.changes);
    view_close(&work.between);
    for (enum side side = BEFORE; side < SIDES; side++) {
        view_close(&work.views[side]);
        model_free(&work.profiles[side]);
    }
    resolver_free(&work.resolver);
    return status;
}

int report_main(int argc, char **argv)
{
    return perform(TASK_REPORT, report, argc, argv);
}

int diff_main(int argc, char **argv)
{
    return perform(TASK_DIFF, diff, argc, argv);
}

int pack_main(int argc, char **argv)
{
    return perform(TASK_PACK, pack, argc, argv);
}

int report_summary(const char *profile_path)
{
    struct profile profile = {0};
    bool valid = files_read(&profile, &profile_path, 1);
    if (valid) {
        struct view view;
        view_open(&view, &profile, &(struct view_options){0});
        console_clear();
        write_summary(&view, profile_path, stderr);
        view_close(&view);
    }
    model_free(&profile);
    return valid ? STATUS_OK : STATUS_ERROR;
}
