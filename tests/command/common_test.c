/* Options, names and symbols, as the library and the command both read them. */
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/elf/image.h"
#include "common/elf/symbol.h"
#include "common/names/spec.h"
#include "common/options/option.h"
#include "common/path.h"
#include "support.h"

static struct options options;
static const char *complaints = "";

static void complain(const char *message)
{
    complaints = format("%s%s\n", complaints, message);
}

static void read_variables(const char *const *variables)
{
    memset(&options, 0, sizeof options);
    complaints = "";
    options_read(&options, (char *const *)variables, complain);
}

Test(options, take_values_as_people_type_them)
{
    read_variables(LIST("HOME=/", "POOLSCOPE_POLICY= KEEP\r", "POOLSCOPE_STATS=True\r",
                        "POOLSCOPE_CHECK=off", "POOLSCOPE_SAMPLE=64k",
                        "POOLSCOPE_PROFILE=\"my file\"\r", "POOLSCOPE_SKIP=xml2, ssl ,,xml2,\r"));
    cr_assert_str_empty(complaints);
    cr_assert(options.policy == POOL_SCOPE_KEEP && options.stats && !options.check);
    cr_assert_eq(options.sample, 65536);
    cr_assert_str_eq(options.profile, "my file");
    cr_assert_eq(options.skip.count, 2);
    cr_assert_str_eq(options.skip.items[1], "ssl");
}

Test(options, sizes)
{
    const struct {
        const char *text;
        uint64_t bytes;
    } good[] = {{"0", 0},         {"4096", 4096},     {"010", 10},        {"0x100", 256},
                {"512K", 524288}, {"2 MiB", 2097152}, {"1.5mb", 1572864}, {"1g", 1073741824}};
    for (size_t i = 0; i < sizeof good / sizeof *good; i++) {
        cr_assert_null(option_set(&options, OPTION_SAMPLE, good[i].text));
        cr_assert_eq(options.sample, good[i].bytes, "%s", good[i].text);
    }
    for (const char *const *bad = LIST("-1", "k", "12x", "1.5", "1.", "1 2", "0x", "1e6",
                                       "99999999999999999999", "17179869184g");
         *bad; bad++)
        cr_assert_not_null(option_set(&options, OPTION_SAMPLE, *bad), "%s", *bad);
    cr_assert_eq(options.sample, 1073741824);
}

Test(options, commas_inside_cxx_names_do_not_split)
{
    read_variables(
        LIST("POOLSCOPE_AROUND=Map<int, long>::at(a, b), A::operator<, B::operator->,c"));
    cr_assert_eq(options.around.count, 4);
    cr_assert_str_eq(options.around.items[0], "Map<int, long>::at(a, b)");
    cr_assert_str_eq(options.around.items[3], "c");
}

Test(options, mistakes_are_named_and_keep_the_default)
{
    read_variables(LIST("POOLSCOPE_POLCY=keep", "POOLSCOPE_STATS=may\033be", "POOLSCOPE_CHECK=1"));
    assert_contains(complaints, "POOLSCOPE_POLCY\"; did you mean POOLSCOPE_POLICY?");
    assert_contains(complaints, "POOLSCOPE_STATS=\"may?be\"");
    cr_assert(options.policy == POOL_SCOPE_DEFAULT && !options.stats && options.check);
    read_variables(LIST("POOLSCOPE_OUTPUT=app.poolscope"));
    assert_contains(complaints, "did you mean POOLSCOPE_PROFILE?");
}

Test(options, a_list_past_its_limits_is_refused_whole)
{
    const char *many = "POOLSCOPE_EACH=f";
    for (int i = 0; i < OPTION_LIST_MAX; i++)
        many = format("%s,f%d", many, i);
    read_variables(LIST(many, format("POOLSCOPE_SKIP=a,%0*d", OPTION_TEXT_MAX, 1)));
    cr_assert_eq(count_occurrences(complaints, "at most"), 2);
    cr_assert(options.each.count == 0 && options.skip.count == 0);
}

Test(spec, forms)
{
    struct spec spec;
    cr_assert_null(spec_parse(&spec, "libstdc++.so.6+0x1A40"));
    cr_assert(spec.module_length == strlen("libstdc++.so.6") && spec.offset == 0x1a40);
    cr_assert_null(spec.function);
    cr_assert_null(spec_parse(&spec, "shop:Server::title[abi:cxx11]()"));
    cr_assert_eq(spec.module_length, strlen("shop"));
    cr_assert_str_eq(spec.plain, "Server::title");
    cr_assert_null(spec_parse(&spec, "Server::operator+"));
    cr_assert_null(spec.module);
    for (const char *const *bad =
             LIST("", ":f", "lib:", "0x1a40", "+0x10", "app+16", "app+0xg", "f<int", "f(");
         *bad; bad++)
        cr_assert_not_null(spec_parse(&spec, *bad), "%s", *bad);
}

static bool names_symbol(const char *typed, const char *symbol)
{
    struct spec spec;
    cr_assert_null(spec_parse(&spec, typed));
    return spec_names_symbol(&spec, symbol);
}

Test(spec, clones_and_versions)
{
    for (const char *const *same = LIST("f", "f.isra.0", "f.constprop.0.isra.0", "f.lto_priv.1",
                                        "f.llvm.123", "f@V1", "f@@V2", "_Z1fi.isra.0", "_Z1fi@V1");
         *same; same++)
        cr_assert(names_symbol("f", *same), "%s", *same);
    for (const char *const *other =
             LIST("ff", "f.cold", "f.part.0", "f.isra.0.cold", "f.part.0.isra.0", "_Z1fi.cold");
         *other; other++)
        cr_assert_not(names_symbol("f", *other), "%s", *other);
    cr_assert(names_symbol("f.part.0", "f.part.0"));
    cr_assert(names_symbol("f@V1", "f"));
    cr_assert(names_symbol("f(int)", "f"));
    cr_assert(names_symbol("app::serve", "_ZN3app5serve17h0123456789abcdefE"));
    cr_assert_not(names_symbol("main.serve", "serve"));
}

Test(spec, names_that_a_symbol_holds_only_as_a_code)
{
    cr_assert(names_symbol("std::allocator::allocator", "_ZNSaIcEC1Ev"));
    cr_assert(names_symbol("basic_ostream::~basic_ostream", "_ZNSoD1Ev"));
    cr_assert(names_symbol("operator new[]", "_Znam"));
    cr_assert_not(names_symbol("operator new", "_Znam"));
}

static bool names_module(const char *name, const char *path)
{
    return spec_names_module(name, strlen(name), path);
}

Test(spec, module_names)
{
    const char *path = "/nowhere/libxml2.so.2.9.14";
    for (const char *const *name = LIST("xml2", "libxml2", "libxml2.so", "libxml2.so.2", path);
         *name; name++)
        cr_assert(names_module(*name, path), "%s", *name);
    for (const char *const *name = LIST("xml", "libxml2.so.3", "ml2", "lib", ""); *name; name++)
        cr_assert_not(names_module(*name, path), "%s", *name);
    cr_assert(names_module("glib", "/nowhere/libglib-2.0.so.0"));
    cr_assert_not(names_module("c", "/nowhere/libcrypto.so.3"));
}

Test(spec, modules_through_links)
{
    const char *folder = temp_dir();
    const char *real = format("%s/checker", folder);
    const char *link = format("%s/server", folder);
    const char *far_link = temp_path("daemon");
    write_text(real, "");
    write_text(format("%s/other", folder), "");
    cr_assert(symlink("checker", link) == 0 && symlink(link, far_link) == 0);
    cr_assert(names_module("server", real));
    cr_assert(names_module("checker", far_link));
    cr_assert(names_module(far_link, real));
    cr_assert_not(names_module("other", link));
}

struct matches {
    struct spec spec;
    size_t count; /* of distinct addresses */
    uint64_t addresses[8];
};

static void collect(const struct symbol *symbol, void *data)
{
    struct matches *matches = data;
    if (!spec_names_symbol(&matches->spec, symbol->name))
        return;
    for (size_t i = 0; i < matches->count; i++)
        if (matches->addresses[i] == symbol->address)
            return;
    cr_assert_lt(matches->count, sizeof matches->addresses / sizeof *matches->addresses);
    matches->addresses[matches->count++] = symbol->address;
}

static struct matches find(const char *path, const char *typed)
{
    struct matches matches = {0};
    cr_assert_null(spec_parse(&matches.spec, typed), "%s", typed);
    cr_assert(symbols_each(path, collect, &matches));
    return matches;
}

Test(symbols, cxx_names_as_people_write_them)
{
    const char *path = built_path("tests/command/libnames.so");
    for (const char *const *name = LIST(
             "Server::handler", "shop::Server::handler", "::shop::Server::handler", "Server::size",
             "int shop::Server::size() const &", "Server::title", "Server::title[abi:cxx11]()",
             "Server::Server", "Server::~Server", "Server::operator()", "Server::operator()(int)",
             "Server::operator<", "Server::operator <<", "Server::visit", "Server::visit<long>",
             "Queue::push", "shop::Queue<std::map<K, V>, 3>::push()", "shop::tidy", "hidden",
             "(anonymous namespace)::hidden()", "{anonymous}::Worker::step", "Worker::step",
             "internal", "serve", "::serve", "serve(std::string const&)", "twice",
             "int twice<int>(int)", "_ZN4shop6Server7handlerEv");
         *name; name++)
        cr_assert_eq(find(path, *name).count, 1, "%s", *name);
    cr_assert_eq(find(path, "Server::handle").count, 2, "both overloads");
    for (const char *const *name = LIST("handle", "tidy", "erver::handle", "::Server::handle",
                                        "other::Server::handle", "shop::Server", "Queue::Server");
         *name; name++)
        cr_assert_eq(find(path, *name).count, 0, "%s", *name);
}

Test(symbols, name_at_an_address)
{
    const char *path = built_path("tests/command/plain");
    uint64_t address = find(path, "handle_request").addresses[0];
    char name[32];
    cr_assert(symbol_name_at(path, address + 1, name, sizeof name));
    cr_assert_str_eq(name, "handle_request");
    cr_assert(symbol_name_at(path, address, name, sizeof "handle"));
    cr_assert_str_eq(name, "handle");
    cr_assert_not(symbol_name_at(path, UINT64_MAX, name, sizeof name));
}

static void check_debug_link(const char *extra_flag)
{
    require_program("objcopy");
    const char *plain = built_path("tests/command/plain");
    const char *folder = temp_dir();
    const char *program = format("%s/app", folder);
    const char *debug = format("%s/app.debug", folder);
    assert_success(RUN(.argv = LIST("objcopy", "--only-keep-debug", plain, debug)));
    assert_success(RUN(.argv = LIST("objcopy", "--strip-all", "--add-gnu-debuglink", debug, plain,
                                    program, extra_flag)));
    const char *link = temp_path("link");
    cr_assert_eq(symlink(program, link), 0);
    cr_assert_eq(find(link, "parse_request").addresses[0],
                 find(plain, "parse_request").addresses[0]);

    const char *beside_link = format("%.*sapp.debug", (int)(path_base(link) - link), link);
    cr_assert_eq(rename(debug, beside_link), 0);
    cr_assert_eq(find(link, "parse_request").count, 1);
    cr_assert_eq(rename(beside_link, debug), 0);

    cr_assert_eq(mkdir(format("%s/.debug", folder), 0700), 0);
    const char *moved = format("%s/.debug/app.debug", folder);
    cr_assert_eq(rename(debug, moved), 0);
    cr_assert_eq(find(program, "parse_request").count, 1);

    assert_success(RUN(.argv = LIST("objcopy", "--only-keep-debug",
                                    built_path("tests/command/own_malloc"), moved)));
    cr_assert_eq(find(program, "parse_request").count, 0, "another build's file was believed");
}

Test(symbols, debug_link_checked_by_build_id)
{
    check_debug_link(NULL);
}

Test(symbols, debug_link_checked_by_checksum)
{
    check_debug_link("--remove-section=.note.gnu.build-id");
}

Test(symbols, dynamic_ones_need_no_section_headers)
{
    size_t size;
    const char *plugin = built_path("tests/command/libplugin.so");
    const char *copy = temp_path("bare.so");
    image_header *header = (image_header *)read_file(plugin, &size);
    header->e_shoff = 0;
    header->e_shnum = 0;
    write_file(copy, header, size);
    cr_assert_eq(find(copy, "plugin_request").count, 1);
    cr_assert_eq(find(copy, "plugin_request").addresses[0],
                 find(plugin, "plugin_request").addresses[0]);
}

Test(symbols, other_files_are_refused_without_waiting)
{
    const char *fifo = temp_path("fifo");
    const char *empty = temp_path("empty");
    cr_assert_eq(mkfifo(fifo, 0600), 0);
    write_text(empty, "");
    for (const char *const *path =
             LIST(fifo, empty, temp_dir(), temp_path("missing"), source_path("meson.build"));
         *path; path++)
        cr_assert_not(symbols_each(*path, collect, NULL), "%s", *path);
}
