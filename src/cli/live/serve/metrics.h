/* Prometheus's text format. docs/live.md lists the metrics. */
#ifndef CLI_LIVE_SERVE_METRICS_H
#define CLI_LIVE_SERVE_METRICS_H

#include <stdio.h>

#include "cli/model/model.h"

/* Needs no frames. */
void write_metrics(const struct profile *profile, FILE *out);

#endif
