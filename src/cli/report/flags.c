#include "cli/report/flags.h"

#include <errno.h>
#include <getopt.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/support/console.h"
#include "options/value.h"

enum {
    FLAG_WEIGHT = 256, /* past every letter */
    FLAG_SCOPE,
    FLAG_OUTSIDE,
    FLAG_TOP,
    FLAG_DEBUG_DIR,
    FLAG_MAX_ALLOCS,
    FLAG_MAX_BYTES,
    FLAG_MAX_GROWTH,
    FLAG_AT
};

static const struct option long_flags[] = {
    {"format", required_argument, NULL, 'f'},
    {"output", required_argument, NULL, 'o'},
    {"help", no_argument, NULL, 'h'},
    {"weight", required_argument, NULL, FLAG_WEIGHT},
    {"scope", required_argument, NULL, FLAG_SCOPE},
    {"outside", no_argument, NULL, FLAG_OUTSIDE},
    {"top", required_argument, NULL, FLAG_TOP},
    {"debug-dir", required_argument, NULL, FLAG_DEBUG_DIR},
    {"max-allocs", required_argument, NULL, FLAG_MAX_ALLOCS},
    {"max-bytes", required_argument, NULL, FLAG_MAX_BYTES},
    {"max-growth", required_argument, NULL, FLAG_MAX_GROWTH},
    {"at", required_argument, NULL, FLAG_AT},
    {0},
};

static const char *const format_names[FORMATS] = {"text", "json", "pprof", "folded", "html"};

static const char report_help[] =
    "Usage: poolscope report [OPTION]... FILE...\n"
    "Show what each handler's requests allocate, where, and what outlives them. Several files\n"
    "merge, and the files of FILE's forked and exec'd processes are found beside it.\n"
    "\n"
    "Examples:\n"
    "  poolscope report server.poolscope\n"
    "  poolscope report server.poolscope -o report.html\n"
    "  poolscope report server.poolscope -o heap.pb.gz && go tool pprof -top heap.pb.gz\n"
    "  poolscope report server.poolscope --scope handle_request --max-bytes 64k --at p99\n"
    "\n"
    "Options:\n"
    "  -f, --format FORMAT     text, json, pprof, folded or html (default: by -o's ending)\n"
    "      --weight WEIGHT     of folded stacks: bytes (default), count or survivors\n";

static const char diff_help[] =
    "Usage: poolscope diff [OPTION]... BEFORE AFTER\n"
    "Show how the mean request changed, by handler and by site. Budgets judge AFTER.\n"
    "\n"
    "Examples:\n"
    "  poolscope diff main.poolscope branch.poolscope\n"
    "  poolscope diff main.poolscope branch.poolscope --max-growth 5\n"
    "\n"
    "Options:\n"
    "  -f, --format FORMAT     text or json (default: by -o's ending)\n"
    "      --max-growth PCT    budget: growth of a handler's mean allocations and bytes\n";

static const char shared_help[] =
    "  -o, --output FILE       write here, not to standard output\n"
    "      --scope NAME        this handler only\n"
    "      --outside           also what was allocated before the first scope\n"
    "      --top N             rows in each list; 0 for all\n"
    "      --debug-dir DIR     look here too for separate debug files\n"
    "      --max-allocs N      budget: allocations in one request\n"
    "      --max-bytes SIZE    budget: bytes in one request\n"
    "      --at REQUEST        which one those two judge: max (default), p99, median or mean\n"
    "  -h, --help              print this\n"
    "\n"
    "Exit status: 0 on success, 1 if a budget is not met, 2 on an error.\n";

/* The place of `value` among `names`; -1, with a message, if it is none of them. */
static int choose(const char *flag, const char *value, const char *const *names, int count)
{
    for (int i = 0; i < count; i++)
        if (slice_is_any_case(value_trim(value), names[i]))
            return i;

    char *choices = xstrdup(names[0]);
    for (int i = 1; i < count; i++)
        choices = reconcat(choices, choices, i + 1 < count ? ", " : " or ", names[i], NULL);
    console_say("%s must be %s, not '%s'", flag, choices, value);
    free(choices);
    return -1;
}

static bool parse_count(const char *flag, const char *value, uint64_t *count)
{
    struct slice rest = value_trim(value);
    if (slice_take_number(&rest, 10, count) && rest.length == 0)
        return true;
    console_say("%s must be a whole number, not '%s'", flag, value);
    return false;
}

static bool parse_size(const char *flag, const char *value, uint64_t *size)
{
    struct slice trimmed = value_trim(value);
    if (trimmed.length && !value_size(trimmed, size))
        return true;
    console_say("%s must be a size such as 4096 or 64k, not '%s'", flag, value);
    return false;
}

static bool parse_percent(const char *flag, const char *value, double *percent)
{
    char *end;
    *percent = strtod(value, &end);
    if (end != value && end[strspn(end, "% \t\r\n")] == '\0' && isfinite(*percent) && *percent >= 0)
        return true;
    console_say("%s must be a percentage such as 5 or 2.5%%, not '%s'", flag, value);
    return false;
}

static bool set_budget(struct budget *budget, int flag, const char *value)
{
    if (flag == FLAG_MAX_ALLOCS)
        return budget->allocs.set = parse_count("--max-allocs", value, &budget->allocs.most);
    if (flag == FLAG_MAX_BYTES)
        return budget->bytes.set = parse_size("--max-bytes", value, &budget->bytes.most);
    if (flag == FLAG_MAX_GROWTH)
        return budget->has_growth = parse_percent("--max-growth", value, &budget->growth);

    int choice = choose("--at", value, statistic_names, STATISTICS);
    budget->at = (enum statistic)choice;
    return choice >= 0;
}

static bool set_flag(struct flags *flags, bool diff, int flag, const char *value)
{
    int choice = 0;
    uint64_t top = 0;
    switch (flag) {
    case 'f':
        choice = choose("--format", value, format_names, diff ? FORMAT_JSON + 1 : FORMATS);
        flags->format = (enum format)choice;
        break;
    case 'o':
        flags->output = strcmp(value, "-") == 0 ? NULL : value;
        break;
    case 'h':
        flags->help = true;
        break;
    case FLAG_WEIGHT:
        choice = choose("--weight", value, weight_names, WEIGHTS);
        flags->view.weight = (enum weight)choice;
        break;
    case FLAG_SCOPE:
        flags->view.scope = value;
        break;
    case FLAG_OUTSIDE:
        flags->view.outside = true;
        break;
    case FLAG_TOP:
        if (!parse_count("--top", value, &top))
            return false;
        flags->view.top = top ? top : SIZE_MAX;
        break;
    case FLAG_DEBUG_DIR:
        flags->debug_dir = value;
        if (access(value, X_OK) != 0)
            console_say("warning: cannot search --debug-dir %s: %s", value, strerror(errno));
        break;
    default:
        return set_budget(&flags->budget, flag, value);
    }
    return choice >= 0;
}

static enum format format_by_ending(const char *path)
{
    static const struct {
        const char *ending;
        enum format format;
    } endings[] = {{".json", FORMAT_JSON},     {".gz", FORMAT_PPROF},  {".pprof", FORMAT_PPROF},
                   {".folded", FORMAT_FOLDED}, {".html", FORMAT_HTML}, {".htm", FORMAT_HTML}};

    const char *ending = path ? strrchr(path, '.') : NULL;
    for (size_t i = 0; ending && i < LENGTH(endings); i++)
        if (strcasecmp(ending, endings[i].ending) == 0)
            return endings[i].format;
    return FORMAT_TEXT;
}

/* NULL, or why the flags do not go together. */
static const char *find_conflict(const struct flags *flags, bool diff)
{
    if (diff && flags->file_count != 2)
        return "diff takes two profiles, BEFORE and AFTER";
    if (diff && flags->format > FORMAT_JSON)
        return "diff writes only text or json";
    if (flags->file_count == 0)
        return "report needs a profile to read";
    if (!diff && flags->budget.has_growth)
        return "--max-growth compares two profiles, so it belongs to diff";
    if (flags->budget.at != STATISTIC_MAX && !flags->budget.allocs.set && !flags->budget.bytes.set)
        return "--at is for the budgets --max-allocs and --max-bytes";
    if (flags->view.weight != WEIGHT_BYTES && flags->format != FORMAT_FOLDED)
        return "--weight is for the folded format";
    return NULL;
}

static void say_bad_flag(int flag, const char *word, const char *command)
{
    if (flag == ':')
        console_say("%s needs a value; see poolscope %s --help", word, command);
    else if (optopt && optopt < FLAG_WEIGHT && strncmp(word, "--", 2) != 0)
        console_say("unknown option -%c; see poolscope %s --help", optopt, command);
    else
        console_say("unknown option %s; see poolscope %s --help", word, command);
}

bool flags_parse(struct flags *flags, bool diff, int argc, char **argv)
{
    const char *command = diff ? "diff" : "report";
    *flags = (struct flags){.format = FORMATS};
    optind = 0;
    for (int flag; (flag = getopt_long(argc, argv, ":f:o:h", long_flags, NULL)) != -1;) {
        if (flag == ':' || flag == '?') {
            say_bad_flag(flag, argv[optind - 1], command);
            return false;
        }
        if (!set_flag(flags, diff, flag, optarg))
            return false;
    }
    if (flags->help) {
        printf("%s%s", diff ? diff_help : report_help, shared_help);
        return true;
    }

    flags->files = (const char *const *)argv + optind;
    flags->file_count = (size_t)(argc - optind);
    if (flags->format == FORMATS)
        flags->format = format_by_ending(flags->output);
    const char *conflict = find_conflict(flags, diff);
    if (conflict)
        console_say("%s; see poolscope %s --help", conflict, command);
    return !conflict;
}
