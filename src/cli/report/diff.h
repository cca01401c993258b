/* The formats of `poolscope diff`. */
#ifndef REPORT_DIFF_H
#define REPORT_DIFF_H

#include "change.h"

void write_diff_text(const struct list *changes, const struct view views[SIDES], FILE *out);
void write_diff_json(const struct list *changes, const struct view views[SIDES], FILE *out);

#endif
