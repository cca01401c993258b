#include "cli/launch/invocation.h"

#include <grp.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/launch/environment.h"
#include "cli/support/arguments.h"
#include "cli/support/collection.h"
#include "cli/support/quit.h"
#include "common/names/spec.h"
#include "common/options/value.h"

enum {
    FIRST_CODE = UCHAR_MAX + 1, /* getopt's code for option 0, past every letter */
    HELP_COLUMN = 24
};

/* The flags that say which processes, and for how long. They are no options of the library's. */
enum process_flag {
    FLAG_CHILDREN,
    FLAG_PID,
    FLAG_FOR,
    PROCESS_FLAGS
};

static const struct option_entry process_flags[PROCESS_FLAGS] = {
    {.flag = "children", .help = "all the processes below PID too"},
    {.flag = "pid",
     .argument = "PID",
     .help = "record this running process, in place of a COMMAND"},
    {.flag = "for", .argument = "TIME", .help = "with --pid, end after a time such as 90s or 5m"}};

/* It takes this many, from the first. */
static size_t count_process_flags(const struct command_usage *usage)
{
    if (usage->subject == SUBJECT_COMMAND)
        return 0;
    return usage->subject == SUBJECT_PROCESS ? FLAG_PID : PROCESS_FLAGS;
}

static bool takes(const struct command_usage *usage, enum option_id id)
{
    return usage->options & OPTION_BIT(id);
}

static void print_flag(const struct option_entry *entry)
{
    int width = entry->letter ? printf("  -%c, ", entry->letter) : printf("      ");
    width += printf("--%s %s", entry->flag, entry->argument ? entry->argument : "");
    printf("%*s%s\n", HELP_COLUMN - width, "", entry->help);
}

static _Noreturn void print_help(const struct command_usage *usage)
{
    printf("Usage: poolscope %s [OPTION]... %s\n", usage->name,
           usage->subject == SUBJECT_PROCESS ? "PID" : "-- COMMAND [ARGUMENT]...");
    if (usage->subject == SUBJECT_EITHER)
        printf("       poolscope %s [OPTION]... --pid PID\n", usage->name);
    printf("\n%s\nOptions:\n", usage->about);
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (takes(usage, id))
            print_flag(&option_table[id]);
    for (size_t i = 0; i < count_process_flags(usage); i++)
        print_flag(&process_flags[i]);
    print_flag(&(struct option_entry){.flag = "help", .letter = 'h', .help = "show this help"});
    if (takes(usage, OPTION_AROUND))
        printf(
            "\nFUNC is a name, Class::method, LIB:FUNC or MODULE+0xOFFSET. To give several,\n"
            "repeat the flag or use commas. Each option is also a variable; see poolscope(1).\n");
    printf("\nExamples:\n%s", usage->examples);
    quit_after_printing();
}

static void describe_flags(const struct command_usage *usage, struct option *flags, char *letters)
{
    /* "+" stops at the command, whose flags are its own; ":" tells a missing value apart. */
    letters = stpcpy(letters, usage->subject == SUBJECT_PROCESS ? ":h" : "+:h");
    *flags++ = (struct option){"help", no_argument, NULL, 'h'};
    for (size_t i = 0; i < count_process_flags(usage); i++)
        *flags++ = (struct option){process_flags[i].flag,
                                   process_flags[i].argument ? required_argument : no_argument,
                                   NULL, FIRST_CODE + OPTION_COUNT + (int)i};
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        const struct option_entry *entry = &option_table[id];
        if (!takes(usage, id))
            continue;
        *flags++ =
            (struct option){entry->flag, entry->argument ? required_argument : optional_argument,
                            NULL, FIRST_CODE + (int)id};
        if (entry->letter)
            letters += sprintf(letters, "%c:", entry->letter);
    }
}

static enum option_id option_of_code(int code)
{
    enum option_id id = 0;
    while (id < OPTION_COUNT && code != FIRST_CODE + (int)id && code != option_table[id].letter)
        id++;
    return id;
}

/* The library cannot look a name up, so it is given the id. Valid until the next call. */
static const char *group_id(const char *name)
{
    static char text[sizeof "4294967295"];
    const struct group *group = getgrnam(name);
    struct slice digits = slice_of(name);
    uint64_t id = group ? group->gr_gid : 0;
    if (!group && (!slice_take_number(&digits, 10, &id) || digits.length || id >= UINT32_MAX))
        QUIT("bad value \"%s\" for --readers: there is no such group", name);
    if (geteuid() != 0 && id != getegid() && !group_member((gid_t)id))
        QUIT("bad value \"%s\" for --readers: only root may name a group that it is not in", name);
    snprintf(text, sizeof text, "%u", (unsigned)id);
    return text;
}

/* Checks the value, and adds it to `values`. */
static void take_value(struct options *checked, char **values, enum option_id id, const char *value)
{
    const struct option_entry *entry = &option_table[id];
    value = id == OPTION_READERS ? group_id(value) : value;
    struct slice trimmed = value_trim(value);
    if (trimmed.length == 0 || slice_starts(trimmed, "--"))
        QUIT("--%s needs a value", entry->flag);
    const char *problem = option_set(checked, id, value);
    if (problem)
        QUIT("bad value \"%s\" for --%s: %s", value, entry->flag, problem);
    if (entry->kind == OPTION_KIND_LIST && strspn(trimmed.start, ", \t") >= trimmed.length)
        QUIT("--%s needs a name between the commas", entry->flag);
    bool joins = entry->kind == OPTION_KIND_LIST && values[id];
    char *joined = printed("%s%s%.*s", joins ? values[id] : "", joins ? "," : "",
                           (int)trimmed.length, trimmed.start);
    free(values[id]);
    values[id] = joined;
}

static pid_t parse_pid(const char *text)
{
    struct slice rest = slice_of(text);
    uint64_t pid;
    if (!slice_take_number(&rest, 10, &pid) || rest.length > 0 || pid == 0 || pid > INT_MAX)
        QUIT("%s is not a process id; pgrep finds those", text);
    return (pid_t)pid;
}

static uint64_t parse_duration(const char *text)
{
    static const struct {
        const char *suffix;
        double seconds;
    } units[] = {{"", 1},     {"ms", 1e-3}, {"s", 1},    {"m", 60},
                 {"min", 60}, {"h", 3600},  {"d", 86400}};
    char *suffix;
    double count = strtod(text, &suffix);
    for (size_t i = 0; i < LENGTH(units); i++) {
        double seconds = count * units[i].seconds;
        if (strcmp(suffix, units[i].suffix) == 0 && seconds >= 1e-3 && seconds < INT_MAX)
            return (uint64_t)(seconds * 1e9);
    }
    QUIT("bad value \"%s\" for --for: expected a time such as 90s, 5m or 2h", text);
}

static void take_process_flag(struct invocation *invocation, enum process_flag flag,
                              const char *value)
{
    if (flag == FLAG_CHILDREN)
        invocation->children = true;
    else if (flag == FLAG_PID)
        invocation->pid = parse_pid(value);
    else
        invocation->duration = parse_duration(value);
}

static void export_flags(struct invocation *invocation, const struct command_usage *usage, int argc,
                         char **argv)
{
    struct option flags[OPTION_COUNT + PROCESS_FLAGS + 2] = {{0}};
    char letters[2 * OPTION_COUNT + sizeof "+:h"];
    struct options checked = {0};
    char *values[OPTION_COUNT] = {NULL};
    describe_flags(usage, flags, letters);
    for (;;) {
        const char *typed = argv[optind];
        int code = getopt_long(argc, argv, letters, flags, NULL);
        if (code == -1)
            break;
        typed = typed[0] == '-' ? typed : argv[optind - 1]; /* getopt has passed over a PID */
        if (code >= FIRST_CODE + OPTION_COUNT) {
            take_process_flag(invocation, (enum process_flag)(code - FIRST_CODE - OPTION_COUNT),
                              optarg ? optarg : "");
            continue;
        }
        if (code == 'h')
            print_help(usage);
        if (code == ':')
            QUIT("%s needs a value", typed);
        if (option_of_code(code) == OPTION_COUNT)
            QUIT("%s has no option %s%s", usage->name, typed,
                 arguments_advice(usage->name, flags, typed));
        take_value(&checked, values, option_of_code(code), optarg ? optarg : "1");
    }
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        /* What this subcommand does not take is not inherited either, as from an outer run. */
        if (values[id] || (!takes(usage, id) && id < OPTION_FIRST_INHERITED))
            environment_set(id, values[id]);
        free(values[id]);
    }
}

static void add_hooks(struct invocation *invocation, const struct option_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        struct spec spec;
        const char *problem = spec_parse(&spec, list->items[i]);
        if (problem)
            QUIT("cannot hook %s: %s", list->items[i], problem);
        for (size_t j = 0; j < invocation->hook_count; j++)
            if (strcmp(invocation->hooks[j], list->items[i]) == 0)
                QUIT("%s is given to both --around and --each", list->items[i]);
        invocation->hooks[invocation->hook_count++] = list->items[i];
    }
}

/* With no profile and no limit nothing uses labels, so their functions are not hooked. */
static void add_labels(struct invocation *invocation, bool recorded)
{
    const struct option_list *list = &invocation->options.label;
    for (size_t i = 0; i < list->count; i++) {
        struct spec spec;
        const char *label = list->items[i];
        if (option_is_wire_label(label))
            continue;
        const char *problem = strchr(label, '@') ? spec_parse_label(&spec, label)
                                                 : "expected http, auto or FUNC@argN";
        if (problem)
            QUIT("bad value \"%s\" for --label: %s", label, problem);
        if (recorded)
            invocation->hooks[invocation->hook_count++] = label;
    }
}

static void warn_of_missing_profile(const struct options *options)
{
    const bool given[OPTION_COUNT] = {
        [OPTION_SAMPLE] = options->sample > 0 && !options_have_limit(options),
        [OPTION_LEAKS] = options->leaks && options->policy != POOL_SCOPE_COLLECT,
        [OPTION_LABEL] = options->label.count > 0 && !options_have_limit(options),
        [OPTION_PAUSED] = options->paused,
        [OPTION_READERS] = options->readers > 0};
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (given[id])
            console_say("--%s has no effect without a profile: add -o FILE", option_table[id].flag);
}

/* The library warns of bad variables itself. */
static void stay_quiet(const char *message)
{
    (void)message;
}

static void take_operands(struct invocation *invocation, const struct command_usage *usage,
                          char **operands)
{
    if (usage->subject == SUBJECT_PROCESS) {
        if (!operands[0])
            QUIT("no process is named; usage: poolscope %s [OPTION]... PID", usage->name);
        if (operands[1])
            QUIT("%s takes one process; for a master and its workers, give the master and "
                 "--children",
                 usage->name);
        invocation->pid = parse_pid(operands[0]);
    } else if (invocation->pid) {
        if (operands[0])
            QUIT("--pid takes the place of a command, so give only one of them");
    } else if (invocation->children || invocation->duration) {
        QUIT("--%s is for a running process, and needs --pid",
             invocation->children ? "children" : "for");
    } else if (!operands[0]) {
        QUIT("no command to run; usage: poolscope %s [OPTION]... -- COMMAND...", usage->name);
    }
    invocation->command = operands;
}

void invocation_parse(struct invocation *invocation, const struct command_usage *usage, int argc,
                      char **argv)
{
    export_flags(invocation, usage, argc, argv);
    take_operands(invocation, usage, argv + optind);
    options_read(&invocation->options, environ, stay_quiet);
    if (invocation->pid && invocation->options.policy == POOL_SCOPE_RELEASE)
        QUIT("release would free what a running process keeps from its requests; use --policy "
             "collect, which frees only leaks");
    if (invocation->options.automatic && invocation->options.policy == POOL_SCOPE_RELEASE)
        QUIT("cannot use --auto with --policy release: " OPTION_AUTO_REFUSAL);
    add_hooks(invocation, &invocation->options.around);
    add_hooks(invocation, &invocation->options.each);
    bool recorded = usage->records || invocation->options.profile[0];
    add_labels(invocation, recorded || options_have_limit(&invocation->options));
    if (!recorded)
        warn_of_missing_profile(&invocation->options);
}
