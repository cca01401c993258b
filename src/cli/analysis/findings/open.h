/* Requests that have not ended: those that are running, and those whose process was killed. */
#ifndef CLI_ANALYSIS_FINDINGS_OPEN_H
#define CLI_ANALYSIS_FINDINGS_OPEN_H

#include "cli/analysis/view.h"

/* The site that holds most of its bytes, printable and to be freed; or NULL. Needs the frames. */
char *open_site(const struct running_request *request);

/*
 * Adds a printable sentence for each request that was cut off and may be why, the heaviest first.
 * With `sites` it needs the frames.
 */
void open_describe_cut_off(const struct view *view, bool sites, struct list *lines);

#endif
