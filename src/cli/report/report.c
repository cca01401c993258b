#include "cli/report/report.h"

#include <stdlib.h>

#include "cli/model/files.h"
#include "cli/model/reader.h"
#include "cli/model/resolve.h"
#include "cli/output/destination.h"
#include "cli/output/diff.h"
#include "cli/output/suggest.h"
#include "cli/report/flags.h"
#include "cli/support/console.h"

static void (*const writers[FORMATS])(const struct view *view, FILE *out) = {
    [FORMAT_TEXT] = write_text,     [FORMAT_JSON] = write_json, [FORMAT_PPROF] = write_pprof,
    [FORMAT_FOLDED] = write_folded, [FORMAT_HTML] = write_html,
};

/* Reads files, and names the functions in the part that the flags ask for. */
static bool load(struct view *view, struct profile *profile, const struct flags *flags,
                 const char *const *files, size_t count)
{
    if (!files_read(profile, files, count))
        return false;
    view_open(view, profile, &flags->view);
    struct resolver resolver = {0};
    if (flags->debug_dir)
        list_add(&resolver.debug_dirs, (void *)flags->debug_dir);
    resolve_names(&resolver, profile, &view->handlers);
    resolver_free(&resolver);
    return true;
}

static bool scope_was_found(const struct flags *flags, size_t handlers)
{
    if (flags->view.scope && handlers == 0)
        console_say("no handler is named '%s'; leave out --scope to see them all",
                    flags->view.scope);
    return !flags->view.scope || handlers > 0;
}

static int write_report(const struct flags *flags, const struct view *view)
{
    if (!scope_was_found(flags, view->handlers.count))
        return STATUS_ERROR;
    FILE *out = destination_open(flags->output, flags->format == FORMAT_PPROF);
    if (!out)
        return STATUS_ERROR;
    writers[flags->format](view, out);
    if (!destination_close(out, flags->output))
        return STATUS_ERROR;
    return budget_met(&flags->budget, view) ? STATUS_OK : STATUS_UNMET;
}

int report_main(int argc, char **argv)
{
    struct flags flags;
    if (!flags_parse(&flags, false, argc, argv))
        return STATUS_ERROR;
    if (flags.help)
        return destination_close(stdout, NULL) ? STATUS_OK : STATUS_ERROR;

    struct profile profile = {0};
    struct view view = {0};
    int status = STATUS_ERROR;
    if (load(&view, &profile, &flags, flags.files, flags.file_count))
        status = write_report(&flags, &view);
    view_close(&view);
    model_free(&profile);
    return status;
}

static int write_diff(const struct flags *flags, const struct view views[SIDES],
                      const struct list *changes)
{
    if (!scope_was_found(flags, changes->count))
        return STATUS_ERROR;
    FILE *out = destination_open(flags->output, false);
    if (!out)
        return STATUS_ERROR;
    (flags->format == FORMAT_JSON ? write_diff_json : write_diff_text)(changes, views, out);
    if (!destination_close(out, flags->output))
        return STATUS_ERROR;

    bool met = budget_met(&flags->budget, &views[AFTER]);
    met &= budget_growth_met(&flags->budget, changes);
    return met ? STATUS_OK : STATUS_UNMET;
}

int diff_main(int argc, char **argv)
{
    struct flags flags;
    if (!flags_parse(&flags, true, argc, argv))
        return STATUS_ERROR;
    if (flags.help)
        return destination_close(stdout, NULL) ? STATUS_OK : STATUS_ERROR;

    struct profile profiles[SIDES] = {0};
    struct view views[SIDES] = {0};
    int status = STATUS_ERROR;
    if (load(&views[BEFORE], &profiles[BEFORE], &flags, &flags.files[BEFORE], 1) &&
        load(&views[AFTER], &profiles[AFTER], &flags, &flags.files[AFTER], 1)) {
        struct table changes = {0};
        changes_find(&changes, views);
        status = write_diff(&flags, views, &changes.all);
        changes_free(&changes);
    }
    for (enum side side = BEFORE; side < SIDES; side++) {
        view_close(&views[side]);
        model_free(&profiles[side]);
    }
    return status;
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

int report_suggestions(const char *profile_path, char *const *command)
{
    struct profile profile = {0};
    int status = STATUS_ERROR;
    if (files_read(&profile, &profile_path, 1)) {
        FILE *out = destination_open(NULL, false);
        bool found = write_suggestions(&profile, command, true, out);
        if (destination_close(out, NULL))
            status = found ? STATUS_OK : STATUS_UNMET;
    }
    model_free(&profile);
    return status;
}

static void write_everything(struct profile *profile, FILE *out)
{
    struct view views[SIDES];
    resolve_offsets(profile);
    view_open(&views[BEFORE], profile, &(struct view_options){0});
    view_open(&views[AFTER], profile, &(struct view_options){.outside = true});
    for (enum format format = 0; format < FORMATS; format++)
        writers[format](&views[AFTER], out);
    write_summary(&views[BEFORE], "memory", out);
    write_suggestions(profile, (char *const[]){NULL}, false, out);

    struct table changes = {0};
    changes_find(&changes, views);
    write_diff_text(&changes.all, views, out);
    write_diff_json(&changes.all, views, out);
    changes_free(&changes);
    view_close(&views[BEFORE]);
    view_close(&views[AFTER]);
}

int report_from_memory(const void *data, size_t size, FILE *out)
{
    struct profile profile = {0};
    void *aligned = xmemdup(size ? data : "", size, size);
    bool valid = reader_add(&profile, "memory", aligned, size);
    free(aligned);
    if (valid)
        write_everything(&profile, out);
    model_free(&profile);
    return valid ? STATUS_OK : STATUS_ERROR;
}
