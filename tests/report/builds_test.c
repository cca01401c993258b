/* Sites and lines in programs that were built, stripped or mangled in other ways. */
#include <string.h>
#include <unistd.h>

#include "store.h"

#define HANDLER                                \
    "#include <stdlib.h>\n"                    \
    "void handle(void) {\n"                    \
    "    void *volatile buffer = malloc(9);\n" \
    "    free(buffer);\n"                      \
    "}\n"
#define MAIN "int main(void) { for (int i = 0; i < 10; i++) handle(); }\n"

static const char *folder;

static struct run_result shell(const char *script)
{
    return RUN(.argv = LIST("sh", "-ec", script, command_path()), .dir = folder);
}

/* `script` makes ./server from ./source, and its profile is then ./p. */
static void build(const char *source, const char *script)
{
    require_program("gcc");
    folder = temp_dir();
    write_text(format("%s/source", folder), source);
    assert_success(shell(format("%s; \"$0\" profile --leaks=no -o p -- ./server", script)));
}

static struct run_result report(const char *flags)
{
    return shell(format("\"$0\" report p %s", flags));
}

static json_t *first_site(const char *flags)
{
    return field(parse_json(output_of(report(format("-f json %s", flags)))), "scopes.0.sites.0");
}

static void assert_hooks(const char *hook, int scopes)
{
    struct run_result result =
        RUN(.argv = LIST(command_path(), "run", "--stats", "--around", hook, "--", "./server"),
            .dir = folder);
    assert_success(result);
    cr_assert_eq(parse_stats(result.err).scopes, scopes, "%s: %s", hook, result.err);
}

Test(builds, cxx_operators_are_shortened_and_can_be_hooked)
{
    require_program("g++");
    build("#include <stdlib.h>\n"
          "template <class A, class B> struct Pair {};\n"
          "template <class T> struct Table {\n"
          "    void operator()(int) { free(malloc(4000000)); }\n"
          "    void operator<<(int) { free(malloc(3000000)); }\n"
          "    bool operator>(int) { free(malloc(2000000)); return true; }\n"
          "    template <class U> void operator<(U) { free(malloc(1000000)); }\n"
          "};\n"
          "int main() { Table<Pair<int, Pair<long, char>>> t; t(1); t << 1; t > 1; t < 1.0; }\n",
          "g++ -g -fno-builtin -x c++ source -o server");
    json_t *sites = field(parse_json(output_of(report("-f json"))), "scopes.0.sites");
    const char *const signs[] = {"()", "<<", ">", "<"};
    for (size_t i = 0; i < sizeof signs / sizeof *signs; i++) {
        json_t *site = json_array_get(sites, i);
        assert_contains(text_at(site, "site"), format("Table<>::operator%s", signs[i]));
        assert_lacks(text_at(site, "site"), "Pair");
        assert_contains(text_at(site, "full"), "Table<Pair<int, Pair<long, char> > >");
        assert_hooks(text_at(site, "hook"), 1);
    }
}

/* Both of rustc's manglings, so that the test needs no rustc. */
Test(builds, rust_sites_are_the_programs_own_functions)
{
    build(
        "#include <stdlib.h>\n"
        "#define F(name, symbol, call) void name(void) __asm__(symbol); void name(void) { call; }\n"
        "F(a, \"_ZN5alloc7raw_vec11finish_grow17h0123456789abcdefE\", free(malloc(9)))\n"
        "F(b, \"_RNvNtCs1234_9hashbrown3raw14reserve_rehash\", a())\n"
        "F(c, \"_ZN58_$LT$alloc..string..String$u20$as$u20$core..fmt..Write$GT$9write_str\"\n"
        "     \"17h0123456789abcdefE\", b())\n"
        "F(d, \"_ZN4core3fmt5write17h0123456789abcdefE\", c())\n"
        "F(handle, \"_ZN4shop11write_label17h0123456789abcdefE\", d())\n" MAIN,
        "gcc -fno-builtin -x c source -o server");
    json_t *site = first_site("");
    assert_field(site, "frame.function", "shop::write_label");
    assert_hooks(text_at(site, "hook"), 10);
}

Test(builds, an_offset_in_a_report_can_be_hooked)
{
    build(HANDLER MAIN, "gcc -s -x c source -o server");
    char *offset = strstr(output_of(report("")), "server+0x");
    cr_assert(offset);
    assert_hooks(strsep(&offset, " \n"), 10);
}

Test(builds, a_stripped_wrapper_is_no_site)
{
    build("#include <stdlib.h>\n"
          "void *get(size_t size) { return malloc(size); }\n"
          "int main(int count, char **words) {\n"
          "    free(get(1000));\n"
          "    if (count == 1) { free(get(100)); free(get(10)); free(get(1)); }\n"
          "}\n",
          "gcc -s -x c source -o server");
    json_t *site = first_site("");
    assert_figure(site, "bytes", 1000);
    assert_contains(text_at(site, "site"), " via server+0x");

    /* It has one caller in this run, and must still be the same site. */
    json_t *diff = parse_json(output_of(
        shell("\"$0\" profile --leaks=no -o q -- ./server once; \"$0\" diff q p -f json")));
    cr_assert_eq(json_array_size(field(diff, "scopes.0.sites")), 3);
}

Test(builds, a_relative_debug_dir_gives_names_from_any_file_of_that_build)
{
    build(HANDLER MAIN,
          "mkdir -p full/deep split; gcc -g -Wl,--build-id -x c source -o full/deep/x;"
          "objcopy --only-keep-debug full/deep/x split/server.debug;"
          "objcopy -S --add-gnu-debuglink=split/server.debug full/deep/x server");
    assert_lacks(output_of(report("")), "handle");
    assert_figure(first_site("--debug-dir split"), "frame.line", 3);
    assert_figure(first_site("--debug-dir full"), "frame.line", 3);
    cr_assert_eq(unlink(format("%s/server", folder)), 0);
    assert_figure(first_site("--debug-dir full"), "frame.line", 3);
    cr_assert_str_empty(report("--debug-dir full").err);
}

Test(builds, lines_of_a_dropped_function_are_not_shown)
{
    char *source = format("%s", HANDLER MAIN "volatile int sink;\nvoid never_called(void) {\n");
    for (int i = 0; i < 600; i++)
        source = format("%ssink += %d;\n", source, i);
    build(format("%s}\n", source),
          "gcc -g -pie -fPIE -ffunction-sections -Wl,--gc-sections -x c source -o server");
    json_t *line = field(first_site(""), "frame.line");
    if (json_is_null(line))
        assert_contains(report("").err, "functions that the linker dropped");
    else
        cr_assert_eq(json_integer_value(line), 3);
}

Test(builds, split_debugging_information_gives_lines)
{
    build(HANDLER MAIN, "gcc -g -gsplit-dwarf -x c -c source -o server.o; gcc server.o -o server");
    assert_figure(first_site(""), "frame.line", 3);
    cr_assert_str_empty(report("").err);
    cr_assert_eq(unlink(format("%s/server.dwo", folder)), 0);
    assert_figure(first_site(""), "frame.line", 3);
    assert_contains(report("").err, ".dwo");
}

Test(builds, compressed_debugging_information_gives_lines_or_a_warning)
{
    build(HANDLER MAIN, "gcc -g -gz=zlib -x c source -o server");
    assert_figure(first_site(""), "frame.line", 3);
    if (shell("objcopy --compress-debug-sections=zstd server").status != 0)
        cr_skip_test("this objcopy has no zstd");
    if (json_is_null(field(first_site(""), "frame.line")))
        assert_contains(report("").err, "--decompress-debug-sections");
}
