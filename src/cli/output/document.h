/* The report as JSON values, for the json format and for the page. */
#ifndef CLI_OUTPUT_DOCUMENT_H
#define CLI_OUTPUT_DOCUMENT_H

#include <jansson.h>

#include "cli/analysis/view.h"
#include "cli/support/escape.h"

/* The run's own facts and notes, without handlers. */
json_t *document_run(const struct view *view, enum escape escape);

/* A handler's figures, its verdict and at most `usual` sites of each kind. */
json_t *document_handler(const struct view *view, const struct handler *handler, enum escape escape,
                         size_t usual);

/* Adds the allocations, bytes and fates to `object`, and returns it. */
json_t *document_fates(json_t *object, const struct fates *fates);

json_t *document_frame(const struct frame *frame, enum escape escape);
json_t *document_text(const char *raw, enum escape escape);
json_t *document_number(uint64_t value);

/* These take the value. */
void document_set(json_t *object, const char *key, json_t *value);
void document_append(json_t *array, json_t *value);

/* Prints `document` as one line of ASCII that is safe inside a script element, and frees it. */
void document_print(json_t *document, FILE *out);

#endif
