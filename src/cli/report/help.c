#include "cli/report/help.h"

static const char report_help[] =
    "Usage: poolscope report [OPTION]... FILE...\n"
    "Show what leaks, what each handler's requests allocate and where, and which were the heavy\n"
    "ones. Several files merge, and those of FILE's forked and exec'd processes are found beside\n"
    "it. A FILE may be gzipped or packed, or a folder of profiles.\n"
    "\n"
    "Examples:\n"
    "  poolscope report server.poolscope\n"
    "  poolscope report server.poolscope -o report.html\n"
    "  poolscope report server.poolscope --label 'GET /search'\n"
    "  poolscope report server.poolscope --weight leaked -o leaks.svg\n"
    "  poolscope report server.poolscope -o heap.pb.gz && go tool pprof -top heap.pb.gz\n"
    "  poolscope report server.poolscope --max-leaked 0 --max-bytes 64k --at p99\n"
    "\n"
    "Options:\n";

static const char diff_help[] =
    "Usage: poolscope diff [OPTION]... BEFORE AFTER\n"
    "Show how the mean request changed, by handler, label and site, as text or json. Given two\n"
    "copies of one run's profile, show what happened between them, in any format. Budgets judge\n"
    "AFTER, but --max-leaked judges only what leaked between two copies.\n"
    "\n"
    "Examples:\n"
    "  poolscope diff main.poolscope branch.poolscope --max-growth 5\n"
    "  poolscope pack server.poolscope -o then; sleep 60; poolscope diff then server.poolscope\n"
    "\n"
    "Options:\n"
    "      --max-growth PCT    budget: growth of a handler's mean allocations and bytes\n";

static const char shared_help[] =
    "  -f, --format FORMAT     text, json, pprof, folded, html or svg (default: by -o's ending)\n"
    "  -o, --output FILE       write here, not to standard output\n"
    "      --weight WEIGHT     of a flame graph: bytes (default), count, survivors, leaked or "
    "live\n"
    "      --scope NAME        this handler only\n"
    "      --label TEXT        the requests with this label, or else with one that holds TEXT\n"
    "      --outside           also what was allocated before the first scope\n"
    "      --top N             rows in each list; 0 for all\n"
    "      --debug-dir DIR     look here too for debug files and unstripped builds\n"
    "      --max-leaked SIZE   budget: bytes leaked in all; needs a profile recorded with scans\n"
    "      --max-allocs N      budget: allocations in one request\n"
    "      --max-bytes SIZE    budget: bytes in one request\n"
    "      --at REQUEST        which one those two judge: max (default), p99, median or mean\n"
    "  -h, --help              print this\n"
    "\n"
    "Exit status: 0 on success, 1 if a budget is not met, 2 on an error.\n";

static const char pack_help[] =
    "Usage: poolscope pack [OPTION]... FILE... -o OUT\n"
    "Make one compressed file of a run's profiles and their function names and lines. report and\n"
    "diff read it on any machine, with no binaries.\n"
    "\n"
    "Examples:\n"
    "  poolscope pack server.poolscope -o server.pack\n"
    "\n"
    "Options:\n"
    "  -o, --output FILE       write here, not to standard output\n"
    "      --debug-dir DIR     look here too for debug files and unstripped builds\n"
    "  -h, --help              print this\n";

void help_print(enum task task)
{
    if (task == TASK_PACK)
        fputs(pack_help, stdout);
    else
        printf("%s%s", task == TASK_DIFF ? diff_help : report_help, shared_help);
}
