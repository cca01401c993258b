#include "cli/live/serve/answer.h"

#include <stdlib.h>
#include <string.h>

#include "cli/analysis/notes.h"
#include "cli/live/reading.h"
#include "cli/live/serve/metrics.h"
#include "cli/model/symbols/resolve.h"
#include "cli/model/window.h"
#include "cli/support/console.h"

static const struct endpoint endpoints[] = {
    {"/", "text/html; charset=utf-8", write_html, WEIGHT_BYTES},
    {"/page.json", "application/json", write_page_data, WEIGHT_BYTES},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", NULL, WEIGHT_BYTES},
    {"/debug/pprof/allocs", "application/octet-stream", write_scrape, WEIGHT_BYTES},
    {"/debug/pprof/heap", "application/octet-stream", write_scrape, WEIGHT_LIVE},
    {"/debug/pprof/leaks", "application/octet-stream", write_scrape, WEIGHT_LEAKED},
};

const struct endpoint *answer_find(const char *path)
{
    for (size_t i = 0; i < LENGTH(endpoints); i++)
        if (strcmp(path, endpoints[i].path) == 0)
            return &endpoints[i];
    return NULL;
}

static bool read_window(struct profile *profile, const struct question *question)
{
    struct profile earlier = {0};
    double closes = reading_clock() + question->seconds;
    bool valid = reading_take(&earlier, question->profile);
    if (valid) {
        reading_await(closes);
        valid = reading_take(profile, question->profile);
    }
    /* If the program was restarted meanwhile, all of its new run lies in the window. */
    if (valid && !window_take(profile, &earlier)) {
        valid = profile->started >= earlier.taken / NANOSECONDS;
        window_span(profile, &earlier);
        if (!valid)
            console_say("%s was replaced by another run's profile; ask again", question->profile);
    }
    model_free(&earlier);
    return valid;
}

/* A window may well have nothing of a handler or a label that exists. */
static bool is_found(const struct question *question, const struct view *view)
{
    if (question->endpoint->weight == WEIGHT_LEAKED && !view->profile->scans) {
        char *note = note_on_no_scan(view->profile);
        console_say("%s", note);
        free(note);
        return false;
    }
    if (question->seconds || view->handlers.count || !(question->scope || question->label))
        return true;
    console_say("the profile has no request with that %s", view->label_found ? "scope" : "label");
    return false;
}

static int write_view(const struct question *question, struct profile *profile, FILE *out)
{
    struct view view;
    struct resolver resolver = {0};
    for (size_t i = 0; i < question->debug_dirs->count; i++)
        list_add(&resolver.debug_dirs, question->debug_dirs->items[i]);
    view_open(&view, profile,
              &(struct view_options){.scope = question->scope,
                                     .label = question->label,
                                     .weight = question->endpoint->weight});
    bool found = is_found(question, &view);
    if (found) {
        resolve_names(&resolver, profile, &view.handlers);
        question->endpoint->write(&view, out);
    }
    view_close(&view);
    resolver_free(&resolver);
    return found ? STATUS_OK : STATUS_UNMET;
}

int answer_write(const struct question *question, FILE *out)
{
    struct profile profile = {0};
    bool valid = question->seconds ? read_window(&profile, question)
                                   : reading_take(&profile, question->profile);
    int status = valid ? STATUS_OK : STATUS_ERROR;
    if (valid && question->endpoint->write)
        status = write_view(question, &profile, out);
    else if (valid)
        write_metrics(&profile, out);
    model_free(&profile);
    return status;
}
