/* What the command line asked for. */
#ifndef BENCH_SETTINGS_H
#define BENCH_SETTINGS_H

#include <stdbool.h>

struct settings {
    bool quick;   /* the fewest rounds that mean anything */
    bool against; /* a second build of the library, $OTHER, runs beside $POOLSCOPE */
};

extern struct settings settings;

#endif
