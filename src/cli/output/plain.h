/* The parts of the report for a terminal. */
#ifndef CLI_OUTPUT_PLAIN_H
#define CLI_OUTPUT_PLAIN_H

#include "cli/analysis/sites.h"
#include "cli/analysis/view.h"
#include "cli/support/layout.h"

enum {
    INDENT = 2
};

/* The site for a row: after it, in brackets, is what to hook if its own name will not do. */
char *plain_site(const struct report_site *site);

/* Adds a heading that says how many of the rows are shown. `columns` ends in a tab. */
void plain_heading(struct grid *grid, const char *columns, const char *title, size_t rows,
                   size_t count);

/*
 * Adds rows for the callers of a stack's site, each after `cells`: `usual` of them, and then the
 * first that is the program's own.
 */
void plain_callers(struct grid *grid, const char *cells, const struct stack *stack, size_t usual);

/* The account of resident memory, and with `sites`, which needs the frames, what grew. */
void plain_account(const struct view *view, bool sites, FILE *out);

/* The headline and the advice; with `sites`, one for each handler, their sites too. */
void plain_leaks(const struct view *view, const struct sites *sites, FILE *out);

/* Adds the findings that are no leaks, at most `usual` of each kind, to a grid of three columns. */
void plain_findings(struct grid *grid, const struct view *view, const struct handler *handler,
                    const struct sites *sites, size_t usual);

/* The requests that were running when their process was killed. `sites` needs the frames. */
void plain_cut_off(const struct view *view, bool sites, FILE *out);

void plain_open(const struct view *view, const struct handler *handler, size_t usual, FILE *out);
void plain_labels(const struct view *view, const struct handler *handler, size_t usual, FILE *out);
void plain_heaviest(const struct view *view, const struct handler *handler, size_t usual,
                    FILE *out);

#endif
