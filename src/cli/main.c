/* The poolscope command: picks the subcommand. */
#include <stdio.h>
#include <string.h>

#include "cli/attach/commands.h"
#include "cli/launch/commands.h"
#include "cli/live/live.h"
#include "cli/report/report.h"
#include "cli/support/collection.h"
#include "cli/support/nearest.h"
#include "cli/support/quit.h"

static int profile_or_attach(int argc, char **argv)
{
    return profile_main(argc, argv, attach_profile);
}

static const struct subcommand {
    const char *name;
    int (*main)(int argc, char **argv);
    const char *help;
} subcommands[] = {
    {"run", run_main, "run a program with a pool for each request"},
    {"profile", profile_or_attach,
     "record what each request allocates, in a new or running process"},
    {"attach", attach_main, "pool, or end the leaks of, a process that is already running"},
    {"detach", detach_main, "stop that again"},
    {"suggest", suggest_main, "run a program, and find the function that marks a request"},
    {"report", report_main, "show a profile as text, HTML, JSON, pprof or a flame graph"},
    {"diff", diff_main, "compare two profiles, request for request"},
    {"pack", pack_main, "make one file of a profile that needs no binaries"},
    {"record", record_main, "switch a running program's recording on or off"},
    {"top", top_main, "watch what a running program allocates now"},
    {"serve", serve_main, "serve a profile as a page, Prometheus metrics and pprof"},
};

static void print_help(FILE *out)
{
    fputs("Usage: poolscope SUBCOMMAND [OPTION]... [-- COMMAND [ARGUMENT]...]\n\n"
          "Serves a program's malloc from pools that end with each request, ends its leaks, and\n"
          "shows what each request allocates, with no recompiling.\n\n"
          "Subcommands:\n",
          out);
    for (size_t i = 0; i < LENGTH(subcommands); i++)
        fprintf(out, "  %-9s %s\n", subcommands[i].name, subcommands[i].help);
    fputs("\nExamples:\n"
          "  poolscope run --auto -- ./server\n"
          "  poolscope profile --auto -- ./server\n"
          "  poolscope report server.poolscope -o server.html\n"
          "  poolscope top server.poolscope\n"
          "  poolscope profile --pid 1234 --for 5m\n"
          "  poolscope attach --policy collect 1234\n\n"
          "`poolscope SUBCOMMAND --help` lists the options; `poolscope --version` the version.\n",
          out);
}

static const struct subcommand *find_subcommand(const char *name)
{
    struct nearest nearest = {0};
    for (size_t i = 0; i < LENGTH(subcommands); i++)
        if (strcmp(name, subcommands[i].name) == 0)
            return &subcommands[i];
    for (size_t i = 0; i < LENGTH(subcommands); i++)
        nearest_consider(&nearest, slice_of(name), slice_of(subcommands[i].name), "",
                         subcommands[i].name);
    QUIT("%s is not a subcommand%s", name,
         nearest.count > 0 ? nearest_question(&nearest)
                           : "; start with run, profile, suggest or report, or see --help");
}

int main(int argc, char **argv)
{
    xmalloc_set_program_name("poolscope");
    if (argc < 2) {
        print_help(stderr);
        return STATUS_ERROR;
    }
    const char *first = argv[1];
    if (strcmp(first, "--version") == 0 || strcmp(first, "-V") == 0) {
        puts("poolscope " PROJECT_VERSION);
        quit_after_printing();
    }
    if (strcmp(first, "help") == 0 && argc > 2) {
        char help_flag[] = "--help";
        return find_subcommand(argv[2])->main(2, (char *[]){argv[2], help_flag, NULL});
    }
    if (strcmp(first, "--help") == 0 || strcmp(first, "-h") == 0 || strcmp(first, "help") == 0) {
        print_help(stdout);
        quit_after_printing();
    }
    return find_subcommand(first)->main(argc - 1, argv + 1);
}
