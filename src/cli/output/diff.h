/* The formats of `poolscope diff`. */
#ifndef CLI_OUTPUT_DIFF_H
#define CLI_OUTPUT_DIFF_H

#include "cli/analysis/change.h"

void write_diff_text(const struct list *changes, const struct view views[SIDES], FILE *out);

/* `between` is NULL, unless the two are copies of one run's profile. */
void write_diff_json(const struct list *changes, const struct view views[SIDES],
                     const struct view *between, FILE *out);

#endif
