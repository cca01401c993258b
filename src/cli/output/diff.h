/* The formats of `poolscope diff`. */
#ifndef CLI_OUTPUT_DIFF_H
#define CLI_OUTPUT_DIFF_H

#include "cli/analysis/change.h"

void write_diff_text(const struct list *changes, const struct view views[SIDES], FILE *out);
void write_diff_json(const struct list *changes, const struct view views[SIDES], FILE *out);

#endif
