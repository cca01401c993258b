/* `suggest`, on real programs, and its ranking on forged probes. */
#include <stdlib.h>
#include <string.h>

#include "cli/report/report.h"
#include "forge.h"
#include "profiling.h"

/* The row of the first table that holds `name`, from 1; 0 if there is none. */
static size_t rank_of(const char *output, const char *name)
{
    char *table = strstr(format("%s", output), "function");
    char *row = table ? strstr(table, format(" %s ", name)) : NULL;
    if (!row)
        return 0;
    *row = '\0';
    return count_occurrences(table, "\n");
}

static char *suggest_for_server(const char *server)
{
    return output_of(drive_server(LIST(command_path(), "suggest", "--", server)));
}

static void assert_in_top_three(const char *output, const char *name)
{
    size_t rank = rank_of(output, name);
    cr_assert(rank >= 1 && rank <= 3, "%s is not in the top three of:\n%s", name, output);
}

Test(suggest, finds_the_servers_handler)
{
    assert_in_top_three(suggest_for_server(built_path("docs/leaky-server")), "handle_request");
}

Test(suggest, finds_the_stripped_servers_handler)
{
    require_program("strip");
    const char *server = built_path("docs/leaky-server");
    const char *stripped = temp_path("server");
    assert_success(RUN(.argv = LIST("strip", "-o", stripped, server)));
    char *symbol =
        output_of(RUN(.argv = LIST("sh", "-c", "nm \"$0\" | grep ' handle_request$'", server)));
    assert_in_top_three(suggest_for_server(stripped),
                        format("server+0x%llx", strtoull(symbol, NULL, 16)));
}

/* Pastes the command into a shell. It must make many scopes, that free most of what they make. */
static void assert_suggestion_works(const char *const *argv, const char *folder, const char *input)
{
    require_program(argv[3]);
    char *expected = output_of(RUN(.argv = argv + 3, .dir = folder, .input = input));
    char *advice = output_of(RUN(.argv = argv, .dir = folder, .input = input));
    char *command = strstr(advice, "poolscope profile ");
    cr_assert(command, "%s", advice);

    command =
        format("'%s' profile -o pasted %s", command_path(), command + strlen("poolscope profile "));
    cr_assert_str_eq(
        output_of(RUN(.argv = LIST("sh", "-c", command), .dir = folder, .input = input)), expected);

    json_t *report = REPORT_JSON(format("%s/pasted", folder), "--outside");
    long long inside = figure(report, "scopes.0.allocs");
    long long freed = inside - figure(report, "scopes.0.survivors.allocs");
    cr_assert_geq(figure(report, "scopes.0.count"), 10, "%s", command);
    cr_assert_gt(2 * freed, inside + figure(report, "outside.allocs"), "%s", command);
}

static char *repeated(const char *line, int count)
{
    size_t length = strlen(line);
    char *text = calloc((size_t)count * length + 1, 1);
    cr_assert(text);
    for (char *end = text; count > 0; count--)
        end = stpcpy(end, line);
    return text;
}

Test(suggest, offers_a_hook_that_works_for_jq)
{
    const char *line = "{\"name\": \"it's\", \"tags\": [\"a\", \"b\"], \"size\": {\"x\": 1}}\n";
    assert_suggestion_works(
        LIST(command_path(), "suggest", "--", "jq", "-c", "select(.name == \"it's\") | .tags"),
        temp_dir(), repeated(line, 5000));
}

Test(suggest, offers_a_hook_that_works_for_xmllint)
{
    const char *folder = temp_dir();
    write_text(format("%s/a b.xml", folder),
               format("<list>%s</list>", repeated("<item id='1'>text</item>", 100)));
    const char *argv[40] = {command_path(), "suggest", "--", "xmllint", "--noout"};
    for (size_t i = 5; i + 1 < sizeof argv / sizeof *argv; i++)
        argv[i] = "a b.xml";
    assert_suggestion_works(argv, folder, NULL);
}

Test(suggest, offers_a_hook_that_works_for_sqlite3)
{
    const char *queries = repeated("select a, count(*) from t where a > 1 group by a;\n", 500);
    assert_suggestion_works(
        LIST(command_path(), "suggest", "--", "sqlite3", ":memory:"), temp_dir(),
        format("create table t(a); insert into t values (1), (2);\n%s", queries));
}

Test(suggest, says_when_there_is_nothing_to_hook)
{
    struct run_result result = POOLSCOPE("suggest", "--", "true");
    assert_status(result, STATUS_UNMET);
    assert_contains(result.out, "No function");
}

/* A run of 1,000 allocations. */
static void forge_run(void)
{
    forge_begin(1);
    forge_module("/nowhere/app");
    forge_name("", 1, 1000)->flags = PROFILE_NAME_OUTSIDE;
}

static char *forged_advice(void)
{
    return output_of(RUN(.argv = LIST(built_path("tests/suggest/advise"), forge_save(NULL))));
}

Test(suggest, ranks_by_share_and_then_from_the_outside)
{
    forge_run();
    forge_probe(0x10, 1, 1)->within = 1000; /* called once */
    forge_probe(0x20, 10, 2)->within = 500;
    forge_probe(0x30, 10, 5)->within = 900;
    struct profile_probe *outer = forge_probe(0x40, 9, 3);
    outer->within = 801;
    outer->unjudged = 100;
    struct profile_probe *setup = forge_probe(0x50, 2, 2); /* its first call did the work */
    setup->within = 10;
    setup->unjudged = 990;

    char *advice = forged_advice();
    cr_assert_eq(rank_of(advice, "app+0x10"), 0);
    cr_assert_eq(rank_of(advice, "app+0x40"), 1);
    cr_assert_eq(rank_of(advice, "app+0x30"), 2);
    cr_assert_eq(rank_of(advice, "app+0x20"), 3);
    assert_contains(squeezed(advice), "89.0% 9 app+0x40");
    assert_contains(advice, "poolscope profile --around app+0x40 --");
    assert_lacks(advice, "--each");
}

Test(suggest, offers_each_when_no_call_holds_the_work)
{
    forge_run();
    forge_probe(0x10, 100, 2)->within = 200;
    forge_probe(0x20, 3, 2)->between = 990;
    forge_probe(0x30, 100, 3)->between = 980;
    forge_probe(0x40, 900, 4)->between = 300;
    char *advice = forged_advice();
    assert_contains(advice, "poolscope profile --each app+0x30 --");
    assert_contains(advice, "app+0x10");
}
