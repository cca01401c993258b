/* Holds the docs and the library to the table of intercepted functions. */
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <string.h>
#include <unistd.h>

#include "../../src/lib/intercept/table.h"
#include "support.h"

#define OMIT(name)
#define WORD(name) #name " "

static const struct row {
    const char *name, *when, *functions;
} rows[] = {
#define DESCRIBE(name, when, functions) {#name, when, functions},
    INTERCEPT_TABLE(DESCRIBE, WORD, WORD, WORD, WORD)};

static const char *const techniques[] = {
#define EXPORTED(name) "exported "
#define REBOUND(name) "rebound "
#define PATCHED(name) "patched "
#define TECHNIQUE(name, when, words) words,
    INTERCEPT_TABLE(TECHNIQUE, EXPORTED, REBOUND, REBOUND, PATCHED)};

#define ROWS (sizeof rows / sizeof *rows)

Test(interception, the_docs_repeat_the_table)
{
    const char *page = read_file(source_path("docs/interception.md"), NULL);
    for (size_t i = 0; i < ROWS; i++) {
        const char *line = format("\n| `%.*s` | %.*s | %s |", (int)strlen(rows[i].functions) - 1,
                                  rows[i].functions, (int)strcspn(techniques[i], " "),
                                  techniques[i], rows[i].when);
        cr_expect(strstr(page, line), "docs/interception.md needs a row that begins:%s", line);
    }
    cr_assert_eq(count_occurrences(page, "\n| `"), ROWS);
}

static char *defined_in(const char *library)
{
    require_program("nm");
    struct run_result result =
        RUN(.argv = LIST("nm", "-D", "--defined-only", "--without-symbol-versions",
                         "--format=just-symbols", library));
    assert_success(result);
    return format("\n%s", result.out);
}

static const char *libc_path(void)
{
    Dl_info place;
    cr_assert(dladdr(dlsym(dlopen(LIBC_SO, RTLD_NOW), "gnu_get_libc_version"), &place));
    return place.dli_fname;
}

/* The names in a line-separated list that libc defines too, in the list's order. */
static const char **of_libc(char *names, const char *first)
{
    const char *libc = defined_in(libc_path());
    const char **found = calloc(strlen(names) + 2, sizeof *found);
    size_t count = 0;
    found[count++] = first;
    for (char *name; (name = strsep(&names, "\n"));)
        if (*name && strstr(libc, format("\n%s\n", name)) && strcmp(name, found[count - 1]) != 0)
            found[count++] = name;
    return found;
}

static void assert_same_words(const char *actual, const char *expected)
{
    const char *among = format(" %s", actual);
    char *words = format("%s", expected);
    for (char *word; *(word = strsep(&words, " "));)
        assert_contains(among, format(" %s ", word));
    cr_assert_eq(count_occurrences(actual, " "), count_occurrences(expected, " "),
                 "\"%s\" has more than \"%s\"", actual, expected);
}

Test(interception, the_table_has_every_export_that_hides_one_of_libc)
{
#define WORDS(name, when, words) words
    const char *exported = "";
    for (const char **name = of_libc(defined_in(library_path()), "") + 1; *name; name++)
        exported = format("%s%s ", exported, *name);
    assert_same_words(exported, INTERCEPT_TABLE(WORDS, WORD, OMIT, OMIT, OMIT));
}

/* Of all that libc defines, just the functions of these rows lead into the library. */
static void assert_rebound(const char *program, const char *const *env, const char *const *names)
{
    const char *expected = "";
    for (; *names; names++)
        for (size_t i = 0; i < ROWS; i++)
            if (strcmp(rows[i].name, *names) == 0)
                expected = format("%s%s", expected, rows[i].functions);
    const char *path = built_path(format("tests/process/%s", program));
    struct run_result result = RUN(.argv = of_libc(defined_in(libc_path()), path), .env = env);
    assert_success(result);
    assert_same_words(result.out, expected);
}

Test(interception, linking_rebinds_only_the_guards)
{
    assert_rebound("diverted", NULL, LIST("LIBC_GUARDS"));
}

Test(interception, a_program_that_could_ask_for_collect_is_ready_for_scans)
{
    assert_rebound("diverted_with_options", NULL,
                   LIST("LIBC_GUARDS", "SCANS", "REDIRECTS", "GIVEN", "EXITS"));
}

Test(interception, each_option_rebinds_its_own_rows)
{
    assert_rebound("diverted", LIST("POOLSCOPE_STATS=1"), LIST("LIBC_GUARDS", "STATS", "EXITS"));
    assert_rebound("diverted", LIST("POOLSCOPE_CHECK=1"), LIST("LIBC_GUARDS", "SIGNALS"));
    assert_rebound("diverted", LIST("POOLSCOPE_POLICY=collect"),
                   LIST("LIBC_GUARDS", "SCANS", "REDIRECTS", "GIVEN", "EXITS"));
    assert_rebound("diverted",
                   LIST(format("POOLSCOPE_PROFILE=%s", temp_path("profile")),
                        "POOLSCOPE_LABEL=http", "POOLSCOPE_LEAKS=0"),
                   geteuid() == 0
                       ? LIST("LIBC_GUARDS", "PLUGINS", "IO", "REDIRECTS", "WAITS", "SCANS",
                              "PRIVILEGES", "EXITS")
                       : LIST("LIBC_GUARDS", "PLUGINS", "IO", "REDIRECTS", "WAITS", "SCANS"));
    assert_rebound("diverted", LIST("POOLSCOPE_AUTO=1"), LIST("LIBC_GUARDS", "PLUGINS"));
}
