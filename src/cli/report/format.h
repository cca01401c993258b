/* The formats, and which one a file's name asks for. */
#ifndef CLI_REPORT_FORMAT_H
#define CLI_REPORT_FORMAT_H

#include "cli/analysis/view.h"

enum format {
    FORMAT_TEXT,
    FORMAT_JSON,
    FORMAT_PPROF,
    FORMAT_FOLDED,
    FORMAT_HTML,
    FORMAT_SVG,
    FORMATS
};

extern const char *const format_names[FORMATS];
extern void (*const format_writers[FORMATS])(const struct view *view, FILE *out);

/* Text if `path` is NULL. FORMATS, with a message, if it names a format that cannot be written. */
enum format format_of_name(const char *path);

#endif
