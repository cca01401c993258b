/* The command lines of `report`, `diff` and `pack`. */
#ifndef CLI_REPORT_FLAGS_H
#define CLI_REPORT_FLAGS_H

#include "cli/analysis/budget.h"
#include "cli/analysis/view.h"
#include "cli/report/format.h"

enum task {
    TASK_REPORT,
    TASK_DIFF,
    TASK_PACK
};

struct flags {
    enum task task;
    const char *const *files;
    size_t file_count;
    const char *output; /* NULL for standard output */
    enum format format;
    struct list debug_dirs; /* the caller frees the list, whatever flags_parse returns */
    struct view_options view;
    struct budget budget;
    bool help; /* it has been printed, and there is no more to do */
};

/* False, with a message, if the command line is wrong. An unknown flag ends the command. */
bool flags_parse(struct flags *flags, enum task task, int argc, char **argv);

#endif
