/* --help, for `report`, `diff` and `pack`. */
#ifndef CLI_REPORT_HELP_H
#define CLI_REPORT_HELP_H

#include "cli/report/flags.h"

void help_print(enum task task);

#endif
