/* The manual and the completion keep up with the command. */
#include <string.h>
#include <unistd.h>

#include "command.h"
#include "common/options/option.h"

static const char *rendered(const char *page)
{
    require_program("groff");
    struct run_result result = RUN(.argv = LIST("groff", "-man", "-ww", "-Tascii", "-P-cbou",
                                                "-rHY=0", source_path(page)));
    assert_success(result);
    cr_assert_str_empty(result.err);
    return result.out;
}

Test(manual, has_every_flag_and_variable)
{
    const char *page = rendered("docs/man/poolscope.1");
    const char *options = read_file(source_path("docs/options.md"), NULL);
    const char *pages = format("%s%s%s", options, read_file(source_path("docs/live.md"), NULL),
                               read_file(source_path("docs/profiling.md"), NULL));
    char *rows = strstr(RUN(.argv = POOLSCOPE("--help")).out, "\n  run ");
    cr_assert(rows);
    for (char *row = rows + 1; row[0] == ' '; row = strchr(row, '\n') + 1) {
        const char *name = format("%.*s", (int)strcspn(row + 2, " "), row + 2);
        assert_contains(page, format("poolscope %s ", name));
        const char *flag = RUN(.argv = POOLSCOPE(name, "--help")).out;
        assert_contains(flag, name);
        for (; (flag = strstr(flag, "  --")); flag += 2) {
            const char *word = format("%.*s", (int)strcspn(flag + 2, " \n"), flag + 2);
            assert_contains(page, word);
            cr_assert(strstr(pages, word), "no page has %s", word);
        }
    }
    for (const struct option_entry *entry = option_table; entry->flag; entry++) {
        assert_contains(page, entry->variable);
        assert_contains(options, entry->variable);
        assert_contains(options, format("`--%s", entry->flag));
    }
}

Test(manual, has_every_function)
{
    const char *page = rendered("docs/man/pool_scope.3");
    char *exports = read_file(source_path("tests/command/exports.txt"), NULL);
    assert_contains(exports, "pool_scope_begin");
    for (char *name; (name = strsep(&exports, "\n"));)
        if (strncmp(name, "pool_scope_", strlen("pool_scope_")) == 0)
            assert_contains(page, format("%.*s(", (int)strcspn(name, "@"), name));
}

/* What bash offers for the last of `words`, in a folder that holds one file. */
static const char *offered(const char *words)
{
    const char *folder = temp_dir();
    write_text(format("%s/app.poolscope", folder), "");
    const char *script = format(". \"$0\"; COMP_WORDS=(\"$1\" %s); "
                                "COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); "
                                "_poolscope; printf %%s \"${COMPREPLY[*]}\"",
                                words);
    struct run_result result =
        RUN(.argv = LIST("bash", "-c", script, source_path("scripts/completion/poolscope.bash"),
                         command_path()),
            .dir = folder);
    cr_assert_str_empty(result.err);
    return result.out;
}

Test(completion, offers_what_fits_each_place)
{
    cr_assert_str_eq(offered("ru"), "run");
    cr_assert_str_eq(offered("run --s"), "--sample --skip --stats");
    cr_assert_str_eq(offered("run --around Server :: handle --stats --p"), "--paused --policy");
    cr_assert_str_eq(offered("run --policy ''"), "keep collect release");
    cr_assert_str_eq(offered("profile --label h"), "http");
    cr_assert_str_eq(offered("run --policy = r"), "release");
    cr_assert_str_eq(offered("profile -o a"), "app.poolscope");
    cr_assert_str_eq(offered("report app.poolscope -f h"), "html");
    cr_assert_str_eq(offered("report --weight l"), "leaked live");
    cr_assert_str_eq(offered("report --max-l"), "--max-leaked");
    cr_assert_str_eq(offered("pack --o"), "--output");
    cr_assert_str_eq(offered("record st"), "start stop");
    cr_assert_str_eq(offered("record stop a"), "app.poolscope");
    cr_assert_str_eq(offered("diff a"), "app.poolscope");
    cr_assert_str_eq(offered("run -- cat --po"), "");
    assert_contains(offered("run --each f -- printen"), "printenv");
}

Test(completion, offers_processes_to_attach_to)
{
    const char *pid = format("%d", getpid());
    cr_assert_str_eq(offered("att"), "attach");
    cr_assert_str_eq(offered("detach --c"), "--children");
    cr_assert_str_eq(offered("attach --label a"), "auto");
    cr_assert_str_eq(offered("attach a"), "");
    assert_contains(offered("attach --policy collect ''"), pid);
    assert_contains(offered("detach --children ''"), pid);
    assert_contains(offered("profile --pid ''"), pid);
}
