/* The command lines of `report` and `diff`. */
#ifndef CLI_REPORT_FLAGS_H
#define CLI_REPORT_FLAGS_H

#include "cli/analysis/budget.h"
#include "cli/analysis/view.h"

enum format {
    FORMAT_TEXT,
    FORMAT_JSON,
    FORMAT_PPROF,
    FORMAT_FOLDED,
    FORMAT_HTML,
    FORMATS
};

struct flags {
    const char *const *files;
    size_t file_count;
    const char *output; /* NULL for standard output */
    enum format format;
    const char *debug_dir;
    struct view_options view;
    struct budget budget;
    bool help; /* it has been printed, and there is no more to do */
};

/* False, with a message, if the command line is wrong. */
bool flags_parse(struct flags *flags, bool diff, int argc, char **argv);

#endif
