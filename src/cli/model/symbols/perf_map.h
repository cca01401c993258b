/*
 * /tmp/perf-PID.map, in which a runtime such as V8 or the JVM names the code that it generates. A
 * process that has one gets it as the module of its addresses that are in no file.
 */
#ifndef CLI_MODEL_SYMBOLS_PERF_MAP_H
#define CLI_MODEL_SYMBOLS_PERF_MAP_H

#include "cli/model/model.h"

/* NULL if there is no such file, or it is older than the process. */
const struct module *perf_map_of(struct profile *, const struct process *);

bool perf_map_is(const struct module *);

/* Names those of the module's locations that the file lists. */
void perf_map_name(struct profile *, const struct module *, const struct list *locations);

#endif
