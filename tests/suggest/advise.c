/* advise PROFILE [COMMAND...]: the second half of `poolscope suggest`, for forged profiles. */
#include "cli/report/report.h"

int main(int argc, char **argv)
{
    return argc < 2 ? STATUS_ERROR : report_suggestions(argv[1], argv + 2);
}
