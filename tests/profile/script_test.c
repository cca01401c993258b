/*
 * Lines of script in stacks, on real interpreters. PYTHON, PHP and RUBY in the environment name
 * other builds to try.
 */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "profiling.h"

#define PLAIN_MALLOC "PYTHONMALLOC=malloc", "USE_ZEND_ALLOC=0"

static const struct language {
    const char *name, *variable, *program, *script, *heavy_function;
} python = {"python", "PYTHON", "/usr/bin/python3", "work.py", "Shop.größe"},
  php = {"php", "PHP", "php", "work.php", "Shop::size"},
  ruby = {"ruby", "RUBY", "ruby", "work.rb", "size"};

static const char *script_of(const struct language *language)
{
    return source_path(format("tests/profile/scripts/%s", language->script));
}

static const char *record_script(const struct language *language, const char *argument,
                                 const char *setting)
{
    const char *path = temp_path("profile"), *chosen = getenv(language->variable);
    const char *program = chosen ? chosen : language->program;
    require_program(program);
    struct run_result result =
        RUN(.argv = LIST(program, script_of(language), argument), .preload = true, .timeout = 60,
            .env = LIST(profile_variable(path), PLAIN_MALLOC, setting));
    cr_assert_str_eq(output_of(result), "done\n");
    return path;
}

/* The number of the line that ends with this comment. */
static long long line_marked(const char *script, const char *mark)
{
    char *text = read_file(script, NULL), *found = strstr(text, format(" %s\n", mark));
    cr_assert(found, "%s", mark);
    *found = '\0';
    return (long long)count_occurrences(text, "\n") + 1;
}

static void assert_site(json_t *site, const struct language *language, const char *mark)
{
    assert_field(site, "frame.language", language->name);
    assert_field(site, "frame.file", script_of(language));
    assert_figure(site, "frame.line", line_marked(script_of(language), mark));
}

/* The site that allocated this much, and at most a little more. */
static json_t *site_of_size(json_t *report, long long bytes)
{
    json_t *sites = field(report, "scopes.0.sites");
    for (size_t i = 0; i < json_array_size(sites); i++)
        if (figure(json_array_get(sites, i), "bytes") / 100000 == bytes / 100000)
            return json_array_get(sites, i);
    cr_assert_fail("no site has %lld bytes", bytes);
    return NULL;
}

static void assert_names_lines(const struct language *language)
{
    const char *path = record_script(language, NULL, NULL);
    json_t *report = REPORT_JSON(path);
    assert_site(site_of_size(report, 7000000), language, "heavy");
    assert_site(site_of_size(report, 5000000), language, "cache");
    if (language != &php)
        assert_site(site_of_size(report, 3000000), language, "leak");
    const char *site = format("%s (%s:%lld)", language->heavy_function, language->script,
                              line_marked(script_of(language), "heavy"));
    assert_contains(REPORT(path), site);

    /* The script's frames lie among the native ones: a function in C calls the generator. */
    char *folded = REPORT(path, "-f", "folded");
    char *line = strstr(folded, format(";%s;", language->heavy_function));
    cr_assert(line, "%s", folded);
    for (*line = '\0'; line > folded && line[-1] != '\n';)
        line--;
    const char *start = strstr(line, "__libc_start_main"), *work = strstr(line, ";work;");
    cr_assert(start && work > start && strstr(work, ";numbers"), "%s", line);
    cr_assert(language == &ruby || !strstr(line, ";work;numbers"), "%s", line);
    assert_lacks(line, "_PyEval_EvalFrameDefault");
    assert_lacks(line, ";execute_ex;");

    const char *packed = temp_path("packed");
    assert_success(POOLSCOPE("pack", path, "-o", packed));
    assert_contains(REPORT(packed), site);
    assert_contains(REPORT(path, "-f", "html"), format("\"[%s]\"", language->name));
}

Test(script, python_lines)
{
    assert_names_lines(&python);
}

Test(script, php_lines)
{
    assert_names_lines(&php);
}

Test(script, ruby_lines)
{
    assert_names_lines(&ruby);
}

Test(script, pprof_has_the_line)
{
    const char *top = pprof(record_script(&python, NULL, NULL), LIST("-top", "-lines", "-cum"));
    assert_contains(top, format("work.py:%lld", line_marked(script_of(&python), "heavy")));
}

Test(script, a_library_that_the_script_calls_keeps_its_line)
{
    const char *path = temp_path("profile");
    const char *script = "import ctypes, sys\nctypes.CDLL(sys.argv[1]).plugin_work()";
    assert_success(RUN(.argv = LIST(python.program, "-c", script, plugin("first")), .preload = true,
                       .env = LIST(profile_variable(path))));
    assert_contains(REPORT(path, "--top", "9999"), "(<string>:2) via first_worker (plugin.c:");
}

Test(script, a_line_is_one_site_whichever_memory_serves_it)
{
    /* The heap serves the buffer that libc allocates for the directory. */
    const char *path = temp_path("profile"), *script = "import os\nos.listdir('/'), bytes(99999)";
    assert_success(POOLSCOPE("run", "--auto", "-o", path, "--", python.program, "-c", script));
    char *sites = json_dumps(field(scope_named(REPORT_JSON(path), "(start-up)"), "sites"), 0);
    cr_assert_eq(count_occurrences(sites, "\"site\": \"<module> (<string>:2)\""), 1);
}

Test(script, a_sampled_profile_has_the_line_in_its_first_stack)
{
    json_t *report = REPORT_JSON(record_script(&php, NULL, "POOLSCOPE_SAMPLE=100k"));
    assert_site(field(report, "scopes.0.sites.0"), &php, "heavy");
}

Test(script, interpreters_survive_threads_fibers_collections_and_exit)
{
    record_script(&python, "churn", NULL);
    record_script(&php, "churn", NULL);
    record_script(&ruby, "churn", NULL);
}

Test(script, a_perf_map_names_generated_code)
{
    require_program("node");
    const char *script = "function fill() { return Buffer.allocUnsafeSlow(1e5); }"
                         "for (let i = 0; i < 3000; i++) fill(); console.log(process.pid)";
    const char *path = temp_path("profile"), *packed = temp_path("packed");
    char *pid = output_of(RUN(.argv = LIST("node", "--perf-basic-prof",
                                           "--interpreted-frames-native-stack", "-e", script),
                              .dir = temp_dir(), .preload = true,
                              .env = LIST(profile_variable(path), "POOLSCOPE_SAMPLE=256k")));
    long long named = folded_sum(REPORT(path, "-f", "folded"), "fill [eval]");
    assert_success(POOLSCOPE("pack", path, "-o", packed));
    cr_assert_eq(unlink(format("/tmp/perf-%ld.map", strtol(pid, NULL, 10))), 0);
    cr_assert_gt(named, 200000000);
    cr_assert_eq(folded_sum(REPORT(packed, "-f", "folded"), "fill [eval]"), named);
    cr_assert_eq(folded_sum(REPORT(path, "-f", "folded"), "fill [eval]"), 0);
}
