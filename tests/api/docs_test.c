/*
 * The manual's examples. Every C or C++ block that has a main is compiled and run, and must print
 * the `output` block that follows it, if there is one.
 */
#include <glob.h>
#include <libgen.h>
#include <string.h>

#include "support.h"

#define FENCE "\n```"

struct block {
    char *language, *text;
};

/* Moves `page` past the next fenced block. The language is NULL if there is none. */
static struct block next_block(const char **page)
{
    const char *start = strstr(*page, FENCE);
    if (!start)
        return (struct block){0};
    start += strlen(FENCE);
    const char *text = strchr(start, '\n'), *end = strstr(start, FENCE);
    cr_assert(end, "a block is not closed: %.100s", start);
    *page = end + strlen(FENCE);
    return (struct block){strndup(start, text - start), strndup(text + 1, end - text)};
}

static const char *run_example(struct block example)
{
    const char *folder = temp_dir(), *source = format("example.%s", example.language);
    const char *libraries = dirname(strdup(library_path()));
    write_text(format("%s/%s", folder, source), example.text);

    const char *link = strstr(example.text, "#define POOL_SCOPE_WEAK") ? NULL : "-lpoolscope";
    const char *compiler = strcmp(example.language, "c") == 0 ? "cc" : "c++";
    assert_success(RUN(.argv = LIST(compiler, "-Wall", "-Wextra", "-Werror", "-I",
                                    source_path("include"), "-L", libraries, source, link),
                       .dir = folder));

    struct run_result result = RUN(.argv = LIST("./a.out"), .dir = folder,
                                   .env = LIST(format("LD_LIBRARY_PATH=%s", libraries)));
    assert_success(result);
    cr_assert(!*result.err, "%s\n%s", example.text, result.err);
    return result.out;
}

static int run_examples_of(const char *path)
{
    int count = 0;
    const char *page = read_file(path, NULL), *printed = NULL;
    for (struct block block; (block = next_block(&page)).language;) {
        if (printed && strcmp(block.language, "output") == 0)
            cr_assert(strcmp(printed, block.text) == 0, "%s says:\n%sbut it printed:\n%s", path,
                      block.text, printed);
        bool is_code = strcmp(block.language, "c") == 0 || strcmp(block.language, "cpp") == 0;
        printed = is_code && strstr(block.text, "int main(") ? run_example(block) : NULL;
        count += printed != NULL;
    }
    return count;
}

Test(docs, the_readme_example_runs)
{
    cr_assert_gt(run_examples_of(source_path("README.md")), 0);
}

Test(docs, the_manuals_examples_run)
{
    glob_t pages;
    cr_assert_eq(glob(format("%s/*.md", source_path("docs")), 0, NULL, &pages), 0);
    int count = 0;
    for (size_t i = 0; i < pages.gl_pathc; i++)
        count += run_examples_of(pages.gl_pathv[i]);
    cr_assert_gt(count, 0);
}

Test(docs, every_function_is_described)
{
    const char *page = read_file(source_path("docs/api.md"), NULL);
    const char *header = read_file(source_path("include/poolscope.h"), NULL);
    int count = 0;
    for (const char *line = header; (line = strstr(line + 1, "\nPOOL_SCOPE_API ")); count++) {
        const char *end = strchr(line, '('), *name = end;
        while (name[-1] != ' ' && name[-1] != '*')
            name--;
        assert_contains(page, strndup(name, end - name));
    }
    cr_assert_gt(count, 0);
}
