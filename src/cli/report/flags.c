#include "cli/report/flags.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/report/help.h"
#include "cli/support/arguments.h"
#include "cli/support/console.h"
#include "common/options/value.h"

enum {
    FLAG_WEIGHT = 256, /* past every letter */
    FLAG_SCOPE,
    FLAG_LABEL,
    FLAG_OUTSIDE,
    FLAG_TOP,
    FLAG_DEBUG_DIR,
    FLAG_MAX_ALLOCS,
    FLAG_MAX_BYTES,
    FLAG_MAX_LEAKED,
    FLAG_MAX_GROWTH,
    FLAG_AT
};

static const struct option long_flags[] = {
    {"format", required_argument, NULL, 'f'},
    {"output", required_argument, NULL, 'o'},
    {"help", no_argument, NULL, 'h'},
    {"weight", required_argument, NULL, FLAG_WEIGHT},
    {"scope", required_argument, NULL, FLAG_SCOPE},
    {"label", required_argument, NULL, FLAG_LABEL},
    {"outside", no_argument, NULL, FLAG_OUTSIDE},
    {"top", required_argument, NULL, FLAG_TOP},
    {"debug-dir", required_argument, NULL, FLAG_DEBUG_DIR},
    {"max-allocs", required_argument, NULL, FLAG_MAX_ALLOCS},
    {"max-bytes", required_argument, NULL, FLAG_MAX_BYTES},
    {"max-leaked", required_argument, NULL, FLAG_MAX_LEAKED},
    {"max-growth", required_argument, NULL, FLAG_MAX_GROWTH},
    {"at", required_argument, NULL, FLAG_AT},
    {0},
};

static const char *const task_names[] = {"report", "diff", "pack"};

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
    if (flag == FLAG_MAX_LEAKED)
        return budget->leaked.set = parse_size("--max-leaked", value, &budget->leaked.most);
    if (flag == FLAG_MAX_GROWTH)
        return budget->has_growth = parse_percent("--max-growth", value, &budget->growth);

    int choice = choose("--at", value, statistic_names, STATISTICS);
    budget->at = (enum statistic)choice;
    return choice >= 0;
}

static bool set_flag(struct flags *flags, int flag, const char *value)
{
    int choice = 0;
    uint64_t top = 0;
    switch (flag) {
    case 'f':
        choice = choose("--format", value, format_names, FORMATS);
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
    case FLAG_LABEL:
        flags->view.label = value;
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
        list_add(&flags->debug_dirs, (void *)value);
        if (access(value, R_OK) != 0)
            console_say("warning: cannot search --debug-dir %s: %s", value, strerror(errno));
        break;
    default:
        return set_budget(&flags->budget, flag, value);
    }
    return choice >= 0;
}

static const char *find_budget_conflict(const struct flags *flags)
{
    const struct budget *budget = &flags->budget;
    bool judges_requests = budget->allocs.set || budget->bytes.set;
    if (flags->task != TASK_DIFF && budget->has_growth)
        return "--max-growth compares two profiles, so it belongs to diff";
    if (budget->at != STATISTIC_MAX && !judges_requests)
        return "--at is for the budgets --max-allocs and --max-bytes";
    if (flags->view.label && judges_requests && budget->at != STATISTIC_MEAN &&
        (budget->allocs.set || budget->at != STATISTIC_MAX))
        return "of a label's requests only the mean and the most bytes are known: add --at mean";
    return NULL;
}

/* NULL, or why the flags do not go together. */
static const char *find_conflict(const struct flags *flags)
{
    if (flags->task == TASK_DIFF && flags->file_count != 2)
        return "diff takes two profiles, BEFORE and AFTER";
    if (flags->file_count == 0)
        return flags->task == TASK_PACK ? "pack needs a profile to read"
                                        : "report needs a profile to read";
    if (flags->view.weight != WEIGHT_BYTES && flags->view.weight != WEIGHT_LEAKED &&
        flags->format <= FORMAT_JSON)
        return "that --weight is for the folded, svg, html and pprof formats";
    return find_budget_conflict(flags);
}

static bool takes(enum task task, int flag)
{
    return task != TASK_PACK || flag == 'o' || flag == 'h' || flag == FLAG_DEBUG_DIR;
}

static bool parse_options(struct flags *flags, int argc, char **argv)
{
    struct option taken[LENGTH(long_flags)] = {0};
    for (size_t i = 0, count = 0; long_flags[i].name; i++)
        if (takes(flags->task, long_flags[i].val))
            taken[count++] = long_flags[i];

    const char *letters = takes(flags->task, 'f') ? ":f:o:h" : ":o:h";
    for (int flag; (flag = arguments_next(argc, argv, letters, taken)) != -1;)
        if (!set_flag(flags, flag, optarg))
            return false;
    return true;
}

bool flags_parse(struct flags *flags, enum task task, int argc, char **argv)
{
    *flags = (struct flags){.task = task, .format = task == TASK_PACK ? FORMAT_TEXT : FORMATS};
    if (!parse_options(flags, argc, argv))
        return false;
    if (flags->help) {
        help_print(task);
        return true;
    }

    flags->files = (const char *const *)argv + optind;
    flags->file_count = (size_t)(argc - optind);
    if (flags->format == FORMATS && (flags->format = format_of_name(flags->output)) == FORMATS)
        return false;
    const char *conflict = find_conflict(flags);
    if (conflict)
        console_say("%s; see poolscope %s --help", conflict, task_names[task]);
    return !conflict;
}
