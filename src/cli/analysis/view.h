/* The part of a profile that the user asked to see, and the formats that show it. */
#ifndef CLI_ANALYSIS_VIEW_H
#define CLI_ANALYSIS_VIEW_H

#include <stdio.h>

#include "cli/model/figures.h"
#include "cli/model/model.h"

/* All zero is the default. */
struct view_options {
    const char *scope; /* this handler only */
    const char *label; /* only the requests with this label, or else with one that holds it */
    bool label_exact;  /* no "or else": a profile that this one is compared with has the label */
    bool outside;      /* also what was allocated outside scopes */
    size_t top;        /* rows in each list; 0 leaves it to the format */
    enum weight weight;
};

struct view {
    struct profile *profile;
    struct view_options options;
    struct list handlers; /* the most bytes first */
    bool whole_process;   /* no process had a scope */
    bool label_found;     /* without it, there are no handlers */
    struct list notes;    /* printable sentences on how far the figures go */

    /* The profile's, when the view was opened: `diff` goes on to make that a window. */
    uint64_t began;
    bool window;
};

/* With a label among the options, this narrows `profile` for good. */
void view_open(struct view *view, struct profile *profile, const struct view_options *options);
void view_close(struct view *view);

/* How many of `count` rows to show, where the format would show `usual`. */
size_t view_rows(const struct view *view, size_t count, size_t usual);

/* The handlers' locations must have their frames. Errors are left in the stream. */
void write_text(const struct view *view, FILE *out);
void write_json(const struct view *view, FILE *out);
void write_folded(const struct view *view, FILE *out);
void write_pprof(const struct view *view, FILE *out);
void write_svg(const struct view *view, FILE *out);
void write_html(const struct view *view, FILE *out);

/* What the page holds, as JSON: a served page asks for it again and again. */
void write_page_data(const struct view *view, FILE *out);

/* pprof with the same sample types in every answer: Go's four, or for leaks their own two. */
void write_scrape(const struct view *view, FILE *out);

/* The end of `poolscope profile`, which recorded `path`. Needs no frames. */
void write_summary(const struct view *view, const char *path, FILE *out);

#endif
