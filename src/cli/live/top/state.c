#include "cli/live/top/state.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/findings/open.h"
#include "cli/live/reading.h"
#include "cli/model/figures.h"
#include "cli/model/window.h"

static const double UNKNOWN = -1;

static double growth(const struct sums_row *now, const struct sums_row *before, enum figure figure)
{
    return (double)figure_less(now->figures[figure], before->figures[figure]);
}

static void find_rates(struct top_row *row, const struct sums_row *before, double seconds)
{
    const struct sums_row *now = row->total;
    double bytes = growth(now, before, FIGURE_BYTES);
    double requests = growth(now, before, FIGURE_REQUESTS);
    row->values[COLUMN_BYTES] = bytes / seconds;
    row->values[COLUMN_ALLOCS] = growth(now, before, FIGURE_ALLOCS) / seconds;
    if (!now->outside && now->subject != SUBJECT_SITE)
        row->values[COLUMN_REQUESTS] = requests / seconds;
    if (requests > 0)
        row->values[COLUMN_MEAN] = bytes / requests;
}

/* A new site's requests are its handler's, which did not start from zero. */
static struct sums_row total_before(struct sums *before, const struct sums_row *total)
{
    struct sums_row found = *sums_find(before, total), handler = *total;
    handler.subject = SUBJECT_HANDLER;
    handler.name = total->handler;
    if (total->subject == SUBJECT_SITE)
        found.figures[FIGURE_REQUESTS] = sums_find(before, &handler)->figures[FIGURE_REQUESTS];
    return found;
}

static struct top_row make_row(const struct top_state *state, const struct sums_row *total)
{
    struct top_row row = {.total = total};
    for (enum column column = 0; column < COLUMNS; column++)
        row.values[column] = UNKNOWN;
    row.values[COLUMN_TOTAL] = (double)total->figures[FIGURE_BYTES];
    row.values[COLUMN_LIVE] = (double)total->figures[FIGURE_LIVE_BYTES];
    if (state->scanned)
        row.values[COLUMN_LEAKED] = (double)total->figures[FIGURE_LEAKED_BYTES];
    return row;
}

/* Once there are scopes, the sites of the program's start-up would only be in the way. */
static bool is_history(const struct top_state *state, const struct top_row *row)
{
    return state->handlers > 0 && row->total->outside && row->total->subject == SUBJECT_SITE &&
           row->values[COLUMN_ALLOCS] <= 0;
}

/* `before` is NULL if there is nothing to compare with. */
static void make_rows(struct top_state *state, struct sums *before, double seconds)
{
    const struct list *sums = &state->sums.table.all;
    for (enum subject subject = 0; subject < SUBJECTS; subject++)
        list_free_items(&state->rows[subject]);
    state->handlers = 0;
    for (size_t i = 0; i < sums->count; i++) {
        const struct sums_row *total = sums->items[i];
        state->handlers += total->subject == SUBJECT_HANDLER && !total->outside;
    }
    for (size_t i = 0; i < sums->count; i++) {
        struct top_row row = make_row(state, sums->items[i]);
        if (before) {
            struct sums_row earlier = total_before(before, row.total);
            find_rates(&row, &earlier, seconds);
        }
        if (!is_history(state, &row))
            list_add(&state->rows[row.total->subject], xmemdup(&row, sizeof row, sizeof row));
    }
}

/* A process of an older library that cannot be found may be in another container. */
static const char *state_of(const struct profile *profile, bool progressed)
{
    if (!profile->unfinished)
        return "exited";
    if (profile->paused)
        return "paused";
    return progressed || profile->running ? "recording" : "idle or killed";
}

static char *describe(const struct profile *profile, const char *state)
{
    char *absent = profile->absent ? printed(", %llu missing", (unsigned long long)profile->absent)
                                   : xstrdup("");
    char *text =
        printed("%s, %" PRIu64 " process%s%s%s: %s", state, profile->processes,
                profile->processes == 1 ? "" : "es", absent, profile->sample ? ", sampled" : "",
                profile->command ? profile->command->shown : "");
    free(absent);
    return text;
}

static double open_bytes(const void *open)
{
    return (double)((const struct top_open *)open)->live_bytes;
}

static void add_open(struct top_state *state, const struct profile *profile,
                     const struct running_request *request)
{
    char *site = open_site(request);
    char *name =
        printed("%s%s%s", (request->label ? request->label : request->handler->name)->shown,
                site ? ": " : "", site ? site : "");
    struct top_open *open = xmalloc(sizeof *open + strlen(name) + 1);
    *open = (struct top_open){request->live_bytes, open_duration(profile, request), request->pid};
    memcpy(open->name, name, strlen(name) + 1);
    list_add(&state->open, open);
    free(name);
    free(site);
}

static void take_open(struct top_state *state, const struct profile *profile)
{
    for (size_t i = 0; i < profile->handlers.all.count; i++) {
        const struct list *open = &((const struct handler *)profile->handlers.all.items[i])->open;
        for (size_t j = 0; j < open->count; j++)
            if (!((const struct running_request *)open->items[j])->cut_off)
                add_open(state, profile, open->items[j]);
    }
    list_rank(&state->open, open_bytes);
}

static void take_in(struct top_state *state, struct profile *profile, double now)
{
    struct sums before = state->sums;
    bool same_run = state->taken > 0 && state->run == profile->run;
    resolve_names(&state->resolver, profile, &profile->handlers.all);
    state->sums = (struct sums){0};
    sums_take(&state->sums, profile, true);
    take_open(state, profile);
    state->scanned = profile->scans > 0;
    make_rows(state, same_run ? &before : NULL, now - state->taken);
    sums_free(&before);

    free(state->summary);
    uint64_t progress = window_progress(profile);
    state->summary = describe(profile, state_of(profile, same_run && progress > state->progress));
    state->progress = progress;
    state->run = profile->run;
    state->taken = now;
}

bool top_state_update(struct top_state *state)
{
    struct profile profile = {0};
    double now = reading_clock();
    bool valid = reading_take(&profile, state->path);
    list_free_items(&state->open);
    if (valid)
        take_in(state, &profile, now);
    else
        make_rows(state, NULL, 0);
    model_free(&profile);
    return valid;
}

static double row_rank(const void *row)
{
    return ((const struct top_row *)row)->rank;
}

static void rank_by(struct list *rows, enum column column)
{
    for (size_t i = 0; i < rows->count; i++) {
        struct top_row *row = rows->items[i];
        row->rank = row->values[column];
    }
    list_rank(rows, row_rank);
}

void top_state_sort(struct top_state *state, enum column column)
{
    /* Rows that tie, as idle ones do, stay in the order of their totals. */
    for (enum subject subject = 0; subject < SUBJECTS; subject++) {
        rank_by(&state->rows[subject], COLUMN_TOTAL);
        rank_by(&state->rows[subject], column);
    }
}

void top_state_free(struct top_state *state)
{
    for (enum subject subject = 0; subject < SUBJECTS; subject++)
        list_free_items(&state->rows[subject]);
    list_free_items(&state->open);
    sums_free(&state->sums);
    resolver_free(&state->resolver);
    free(state->summary);
}
