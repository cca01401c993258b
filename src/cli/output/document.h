/* The report as JSON values, for the json format and for the page. */
#ifndef CLI_OUTPUT_DOCUMENT_H
#define CLI_OUTPUT_DOCUMENT_H

#include <jansson.h>

#include "cli/analysis/sites.h"
#include "cli/analysis/view.h"
#include "cli/support/escape.h"

/* All of the json format. */
json_t *document_report(const struct view *view);

/* The run's own facts and notes, without handlers. */
json_t *document_run(const struct view *view, enum escape escape);

/* The account of resident memory; null if the profile has no readings of it. */
json_t *document_account(const struct view *view);

/* The sites of the program's mappings and caches that grew. */
json_t *document_growths(const struct view *view, enum escape escape);

/* What leaks in all the view's handlers, and what to do; null if no scan ran. */
json_t *document_leaks(const struct view *view);

/* A handler's figures, verdict, labels, heaviest requests and timeline, without its sites. */
json_t *document_handler(const struct view *view, const struct handler *handler,
                         enum escape escape);
json_t *document_labels(const struct view *view, const struct handler *handler, enum escape escape);
json_t *document_heaviest(const struct view *view, const struct handler *handler,
                          enum escape escape);
json_t *document_open(const struct view *view, const struct handler *handler, enum escape escape);
json_t *document_timeline(const struct view *view, const struct handler *handler);

/* At most `usual` of each kind. */
json_t *document_findings(const struct view *view, const struct handler *handler,
                          const struct sites *sites, size_t usual, enum escape escape);

/* Where a site is, and a tally that is counted as a stack's. */
json_t *document_site(const struct report_site *site, struct profile_tally tally,
                      enum escape escape);

/* Adds the fates to `object`, and returns it. */
json_t *document_fates(json_t *object, const struct profile *profile, const struct fates *fates);

/* These add `allocs` and `bytes`: to `object`, which is returned, or as a member of it. */
json_t *document_with_tally(json_t *object, struct profile_tally tally);
void document_set_tally(json_t *object, const char *key, struct profile_tally tally);

json_t *document_frame(const struct frame *frame, enum escape escape);
json_t *document_text(const char *raw, enum escape escape);
json_t *document_number(uint64_t value);
json_t *document_seconds(uint64_t nanoseconds);

/* Frees `text`, which is printable or NULL. */
json_t *document_taken(char *text);

/* An array of texts that are printable already. */
json_t *document_lines(const struct list *lines);

/* These take the value. */
void document_set(json_t *object, const char *key, json_t *value);
void document_append(json_t *array, json_t *value);

/* Prints `document` as one line of ASCII that is safe inside a script element, and frees it. */
void document_print(json_t *document, FILE *out);

#endif
