/* `suggest` on programs that work through their input, or have none. */
#include <stdlib.h>
#include <string.h>

#include "advice.h"
#include "cli/support/status.h"

#define SHAPES built_path("tests/suggest/shapes")

enum {
    REQUESTS = 300
};

static char *repeated(const char *line, int count)
{
    char *text = calloc((size_t)count * strlen(line) + 1, 1);
    cr_assert(text);
    for (char *end = text; count > 0; count--)
        end = stpcpy(end, line);
    return text;
}

static const char *hook_for(const char *shape)
{
    struct run_result result = RUN(.argv = LIST(command_path(), "suggest", "--", SHAPES, shape),
                                   .input = repeated("request\n", REQUESTS));
    assert_success(result);
    return advised_hook(result.err);
}

Test(shape, a_handler_comes_before_a_wrapper_of_malloc)
{
    cr_assert_str_eq(hook_for("frees_the_reply_outside"), "--each build_reply");
}

Test(shape, a_few_stages_are_not_requests)
{
    cr_assert_str_eq(hook_for("has_two_stages"), "--around serve_one");
}

Test(shape, start_up_does_not_count)
{
    cr_assert_str_eq(hook_for("starts_slowly"), "--around answer_line");
}

Test(shape, a_batch_of_lines_is_many_requests)
{
    cr_assert_str_eq(hook_for("reads_in_batches"), "--around answer_line");
}

Test(shape, recursion_is_one_call)
{
    cr_assert_str_eq(hook_for("recurses"), "--around descend");
}

Test(shape, a_call_that_never_ends_is_no_scope)
{
    cr_assert_str_eq(hook_for("interprets"), "--around interpreted_request");
    struct run_result result = RUN(.argv = LIST(command_path(), "suggest", SHAPES, "interprets"),
                                   .input = repeated("request\n", REQUESTS));
    assert_contains(squeezed(result.err), "each interpret shapes");
}

Test(shape, auto_is_better_than_a_helper)
{
    cr_assert_str_eq(hook_for("has_only_a_helper"), "--auto");
}

Test(shape, a_scope_must_hold_the_work)
{
    cr_assert_str_eq(hook_for("works_outside_its_reader"), "--each read_request");
}

Test(shape, threads_run_on_while_they_are_patched)
{
    cr_assert_str_eq(hook_for("races"), "--around serve_one");
}

Test(shape, what_the_kernel_did_not_read_is_not_read)
{
    cr_assert_str_eq(hook_for("writes_from_nowhere"), "--around serve_one");
}

Test(shape, nothing_is_patched_under_a_thread_that_never_pauses)
{
    struct run_result result = POOLSCOPE("suggest", "--", SHAPES, "has_a_restless_thread");
    assert_lacks(result.err, "memcmp");
    assert_contains(result.err, "another thread never paused");
}

Test(suggest, leaves_standard_output_to_the_program)
{
    const char *input = repeated("request\n", REQUESTS);
    struct run_result result =
        RUN(.argv = LIST(command_path(), "suggest", SHAPES, "starts_slowly"), .input = input);
    cr_assert_str_eq(result.out, input);
    assert_contains(result.err, format("read %d lines and wrote %d.", REQUESTS, REQUESTS));
}

Test(suggest, says_when_there_is_nothing_to_hook)
{
    struct run_result result = POOLSCOPE("suggest", "--", "true");
    assert_status(result, STATUS_UNMET);
    assert_contains(result.err, "No function");
}

static struct run_result feed(const char *const *argv, const void *input)
{
    struct run_result result = RUN(.argv = argv, .input = input);
    assert_success(result);
    return result;
}

Test(stock, jq_by_lines)
{
    const char *line = "{\"name\": \"it's\", \"tags\": [\"a\", \"b\"], \"size\": {\"x\": 1}}\n";
    assert_good_advice(LIST("jq", "select(.name == \"it's\") | .tags"), feed, repeated(line, 20000),
                       20000);
}

Test(stock, jq_by_records_of_several_lines)
{
    const char *path = temp_path("records.json");
    write_text(path, repeated("{\n  \"tags\": [\n    \"a\",\n    \"b\"\n  ]\n}\n", REQUESTS));
    assert_good_advice(LIST("jq", ".tags[]", path), feed, NULL, REQUESTS);
}

static void assert_good_for_queries(const char *query)
{
    const char *table = "create table t(a); insert into t values (1), (2), (3), (4), (5);\n";
    assert_good_advice(LIST("sqlite3", ":memory:"), feed,
                       format("%s%s", table, repeated(query, REQUESTS)), REQUESTS);
}

Test(stock, sqlite3_by_lines)
{
    assert_good_for_queries("select a, count(*) from t where a > 1 group by a;\n");
}

Test(stock, sqlite3_by_statements_of_several_lines)
{
    assert_good_for_queries("select a, count(*)\nfrom t\ngroup by a;\n");
}

Test(stock, sqlite3_by_statements_that_are_all_work)
{
    assert_good_for_queries("with recursive c(x) as (select 1 union all select x + 1 from c where "
                            "x < 300) select length(group_concat(printf('%d', x))) from c;\n");
}

Test(stock, xmllint_by_files)
{
    const char *path = temp_path("a b.xml");
    write_text(path, format("<list>\n%s</list>\n", repeated("<item id='1'>text</item>\n", 100)));
    const char *argv[2 + 30 + 1] = {"xmllint", "--noout"};
    for (size_t i = 2; i + 1 < sizeof argv / sizeof *argv; i++)
        argv[i] = path;
    assert_good_advice(argv, feed, NULL, 30);
}
