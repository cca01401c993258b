/* For the targets whose input is a profile: all that the command does with one. Opens no file. */
#ifndef TESTS_FUZZ_REPORTS_H
#define TESTS_FUZZ_REPORTS_H

#include "cli/model/read/pack.h"
#include "cli/model/read/reader.h"
#include "cli/model/symbols/resolve.h"
#include "cli/model/window.h"
#include "cli/output/diff.h"
#include "cli/output/merged.h"
#include "cli/report/format.h"
#include "fuzz.h"

static void write_everything(struct profile *profile, FILE *out)
{
    struct view views[SIDES];
    resolve_offsets(profile);
    view_open(&views[BEFORE], profile, &(struct view_options){0});
    view_open(&views[AFTER], profile, &(struct view_options){.outside = true});
    for (enum format format = 0; format < FORMATS; format++)
        format_writers[format](&views[AFTER], out);
    write_summary(&views[BEFORE], "memory", out);

    struct table changes = {0};
    changes_find(&changes, views);
    write_diff_text(&changes.all, views, out);
    write_diff_json(&changes.all, views, NULL, out);
    changes_free(&changes);
    view_close(&views[BEFORE]);
    view_close(&views[AFTER]);
}

/* The paths that change a profile: a window between two readings, and then a label. */
static void write_narrowed(struct profile *later, const struct profile *earlier, FILE *out)
{
    struct view view;
    window_take(later, earlier);
    resolve_offsets(later);
    view_open(&view, later, &(struct view_options){.label = ""});
    write_text(&view, out);
    write_json(&view, out);
    view_close(&view);
}

/* What the supervisor does with the file of a worker that has ended. */
static void fold_alone(const void *data, size_t size, FILE *out)
{
    struct profile profile = {.bounded = true};
    if (reader_add(&profile, "memory", data, size))
        write_merged(&profile, &(struct list){0}, out);
    model_free(&profile);
}

/* Returns whether it is a valid profile, packed or not. */
static bool report_in_every_way(const void *data, size_t size)
{
    static FILE *out;
    if (!out)
        out = fopen("/dev/null", "we");
    REQUIRE(out);

    struct profile profile = {.keeps_files = true};
    struct profile first_half = {0};
    void *aligned = xmemdup(size ? data : "", size, size);
    bool valid = reader_add(&profile, "memory", aligned, size);
    if (valid) {
        reader_add(&first_half, "memory", aligned, size / 2);
        write_everything(&profile, out);
        pack_write(&profile, out);
        write_narrowed(&profile, &first_half, out);
        fold_alone(aligned, size, out);
    }
    free(aligned);
    model_free(&first_half);
    model_free(&profile);
    return valid;
}

#endif
