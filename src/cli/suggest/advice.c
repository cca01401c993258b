#include "cli/suggest/advice.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/analysis/findings/interpreter.h"
#include "cli/model/figures.h"
#include "cli/suggest/rank.h"
#include "cli/support/escape.h"
#include "cli/support/layout.h"
#include "common/path.h"

enum {
    ROWS = 6,
    INDENT = 2
};

void advice_prepare(struct suggest_file *counters, char *const *command)
{
    for (char *const *argument = command + 1; *argument; argument++) {
        struct stat status;
        if (stat(*argument, &status) != 0 || S_ISDIR(status.st_mode))
            continue;
        if (counters->input_count < SUGGEST_INPUTS_MAX)
            counters->inputs[counters->input_count] =
                (struct suggest_input){status.st_dev, status.st_ino};
        counters->input_count++;
    }
}

static void print_run(const struct suggest_file *counters, bool serving)
{
    uint64_t allocations = counters->allocations;
    uint64_t read = counters->streams[SUGGEST_STDIN].lines + counters->streams[SUGGEST_NAMED].lines;
    uint64_t written = counters->streams[SUGGEST_STDOUT].lines;
    fprintf(stderr, "\nThe run made %" PRIu64 " allocation%s", allocations, plural(allocations));
    if (serving)
        fprintf(stderr, ", and served about %" PRIu64 " requests", counters->requests);
    else if (read + written > 0)
        fprintf(stderr, ", read %" PRIu64 " line%s and wrote %" PRIu64, read, plural(read),
                written);
    fputs(".\n", stderr);
}

/* In our environment, or by a command such as env. */
static bool is_set(const char *setting, char *const *command)
{
    for (char **variable = environ; *variable; variable++)
        if (slice_starts(slice_of(*variable), setting))
            return true;
    for (; *command; command++)
        if (strstr(*command, setting))
            return true;
    return false;
}

/* Names what would make an interpreter of the run call malloc. False if there is none. */
static bool print_setting(const struct suggest_file *counters, char *const *command)
{
    for (size_t i = 0; i < SUGGEST_MODULES_MAX; i++) {
        const char *path = counters->modules[i].path;
        const char *setting =
            memchr(path, '\0', SUGGEST_PATH_MAX) ? interpreter_switch(path) : NULL;
        if (!setting || is_set(setting, command))
            continue;
        char *name = escape_text(path_base(path), ESCAPE_CONTROLS);
        fprintf(stderr, "%s hides most objects from malloc: put %s before the command.\n", name,
                setting);
        free(name);
        return true;
    }
    return false;
}

static void print_caveats(const struct suggest_file *counters, bool sparse, char *const *command)
{
    if (!print_setting(counters, command) && sparse)
        fputs("Most requests do not call malloc, so there is little to pool or to profile.\n",
              stderr);
    if (counters->restless)
        fputs("Some functions were not watched, since another thread never paused.\n", stderr);
}

static const char *flag_of(const struct choice *choice)
{
    return choice->each ? "--each" : "--around";
}

static void print_choices(const struct list *choices)
{
    struct grid grid = {.align = "rrlll"};
    fputs(
        "\nThe best hooks, with the share of the work's allocations that is made and freed in one "
        "scope:\n",
        stderr);
    grid_add(&grid, "share\tscopes\thook\tfunction\tmodule");
    for (size_t i = 0; i < choices->count; i++) {
        const struct choice *choice = choices->items[i];
        char *name = escape_text(choice->name, ESCAPE_CONTROLS);
        const struct candidate *candidate = choice->candidate;
        char *module =
            escape_text(candidate->traits & SUGGEST_OF_LIBC ? "libc" : path_base(candidate->module),
                        ESCAPE_CONTROLS);
        grid_add(&grid, "%.0f%%\t%.0f\t%s\t%s\t%s", 100 * choice->enclosed, choice->scopes,
                 flag_of(choice) + strlen("--"), name, module);
        free(name);
        free(module);
    }
    grid_print(&grid, stderr, INDENT);
}

static void print_program(char *const *command)
{
    fputs(" --", stderr);
    for (; *command; command++) {
        fputc(' ', stderr);
        escape_for_shell(stderr, *command);
    }
    fputc('\n', stderr);
}

static void print_command(const struct choice *best, char *const *command)
{
    if (best->unit)
        fprintf(stderr, "\nThe first makes about one scope for each %s.\n", best->unit);
    else
        fputs("\nThe first keeps no time with the program's input or output, so compare its "
              "scopes\nwith the number of requests.\n",
              stderr);
    if (!best->durable)
        fputs("It holds for this build only: run suggest again after an upgrade.\n", stderr);
    fprintf(stderr, "To profile by it (or use `run` to pool):\n%*spoolscope profile %s ", INDENT,
            "", flag_of(best));
    escape_for_shell(stderr, best->name);
    print_program(command);
}

static void print_auto(const struct evidence *evidence, char *const *command)
{
    fputs(evidence->serving && evidence->requests < EVIDENCE_REQUESTS_MIN
              ? "Those are too few requests to judge a function by, so none does better than "
                "--auto.\n"
              : "No function does better than --auto: the scopes of each would be empty, endless, "
                "or\n"
                "unrelated to the requests.\n",
          stderr);
    fprintf(stderr, "To profile (or use `run` to pool):\n%*spoolscope profile --auto", INDENT, "");
    print_program(command);
}

/* The latest phase is the work, unless it only read a script or settings. */
static void rank_latest_phase(struct list *choices, struct evidence *evidence,
                              const struct suggest_file *counters)
{
    for (enum suggest_phase phase = evidence_last_phase(counters);; phase--) {
        evidence_gather(evidence, counters, phase);
        rank_choices(choices, evidence, ROWS);
        if (choices->count > 0 || evidence->serving || evidence->input_lines > 2 ||
            phase == SUGGEST_STARTING)
            return;
        evidence_free(evidence);
    }
}

bool advice_give(const struct suggest_file *counters, char *const *command)
{
    struct evidence evidence;
    struct list choices = {0};
    rank_latest_phase(&choices, &evidence, counters);
    bool found = evidence.candidates.count > 0 || evidence.serving;
    print_run(counters, evidence.serving);
    if (choices.count > 0) {
        print_choices(&choices);
        print_command(choices.items[0], command);
    } else if (found) {
        print_auto(&evidence, command);
    } else {
        fputs("No function that allocates was called repeatedly. Give the program more requests\n"
              "or inputs while it runs, and try again; or use --auto, which needs none.\n",
              stderr);
    }
    print_caveats(counters, evidence.sparse, command);
    choices_free(&choices);
    evidence_free(&evidence);
    return found;
}
