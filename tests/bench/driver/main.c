/* Runs the groups that were asked for, and judges their targets. scripts/bench has the usage. */
#include <err.h>
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "environment.h"
#include "group.h"
#include "settings.h"
#include "target.h"
#include "text.h"

enum {
    EXIT_USAGE = 2,
    EXIT_MISSED = 3
};

static const struct group *const GROUPS[] = {
    &auto_group,     &auto_patterns_group, &servers_group,   &fresh_group,   &aged_group,
    &patterns_group, &explicit_group,      &outside_group,   &threads_group, &syscalls_group,
    &stock_group,    &long_group,          &survivors_group, &lasting_group, &start_group,
    &redis_group,    &hook_group,          &collect_group,   &leaks_group,   &wait_group,
    &attached_group, &stacks_group,        &sampled_group,   &labels_group,  &scripts_group,
    &suggest_group,  &report_group,
};

struct settings settings;

static const char *group_names[COUNT_OF(GROUPS) + 1];
static const char *workload_names[COUNT_OF(GROUPS) * WORKLOADS_MAX + 1];
static FILE *markdown;

static void enlist(const char **list, const char *name)
{
    while (*list && strcmp(*list, name) != 0)
        list++;
    *list = name;
}

static void choose(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(GROUPS); i++) {
        bool is_group = strcmp(GROUPS[i]->name, name) == 0;
        if (is_group || listed(GROUPS[i]->workloads, name)) {
            enlist(is_group ? group_names : workload_names, name);
            return;
        }
    }
    errx(EXIT_USAGE, "no group or workload is called %s; see --list", name);
}

static void list_groups(void)
{
    for (size_t i = 0; i < COUNT_OF(GROUPS); i++) {
        printf("%-13s %s:", GROUPS[i]->name, GROUPS[i]->title);
        for (const char *const *workload = GROUPS[i]->workloads; *workload; workload++)
            printf(" %s", *workload);
        putchar('\n');
    }
}

static void parse_arguments(int argc, char **argv)
{
    static const struct option options[] = {
        {"against", required_argument, NULL, 'a'},  {"library", required_argument, NULL, 'p'},
        {"markdown", required_argument, NULL, 'm'}, {"list", no_argument, NULL, 'l'},
        {"quick", no_argument, NULL, 'q'},          {0}};
    const char *library = BUILD_FOLDER "/preload/libpoolscope.so", *markdown_path = NULL;
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        switch (option) {
        case 'a':
            settings.against = true;
            environment_set_path("OTHER", optarg);
            break;
        case 'p':
            library = optarg;
            break;
        case 'm':
            markdown_path = optarg;
            break;
        case 'l':
            list_groups();
            exit(EXIT_SUCCESS);
        case 'q':
            settings.quick = true;
            break;
        default:
            errx(EXIT_USAGE, "see scripts/bench --help");
        }
    }
    for (int i = optind; i < argc; i++)
        choose(argv[i]);
    environment_set_path("POOLSCOPE", library);
    if (markdown_path)
        markdown = fopen(markdown_path, "we");
    if (markdown_path && !markdown)
        err(EXIT_USAGE, "%s", markdown_path);
}

static void publish(const struct table *table)
{
    table_print(table, stdout);
    if (markdown)
        table_print_markdown(table, markdown);
}

bool group_is_chosen(const struct group *group)
{
    return !*group_names || listed(group_names, group->name);
}

/* Returns whether any of its workloads was asked for. */
static bool run_group(const struct group *group)
{
    const char *workloads[WORKLOADS_MAX + 1] = {0};
    if (!group_is_chosen(group))
        return false;
    for (const char *const *workload = group->workloads; *workload; workload++)
        if (!*workload_names || listed(workload_names, *workload))
            enlist(workloads, *workload);
    if (!*workloads)
        return false;
    struct table table = {.title = group->title};
    group->run(&table, workloads);
    publish(&table);
    return true;
}

int main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    environment_prepare();
    parse_arguments(argc, argv);

    bool ran = false;
    for (size_t i = 0; i < COUNT_OF(GROUPS); i++)
        ran |= run_group(GROUPS[i]);
    if (!ran)
        errx(EXIT_USAGE, "those groups have none of those workloads; see --list");
    publish(target_table());
    if (markdown && fclose(markdown) != 0)
        err(EXIT_FAILURE, "writing the Markdown");
    printf("%zu met, %zu missed\n", target_table()->rows - targets_missed(), targets_missed());
    return targets_missed() ? EXIT_MISSED : EXIT_SUCCESS;
}
