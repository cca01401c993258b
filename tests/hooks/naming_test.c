/* Every way to name a function, in the executable and in libraries that come and go. */
#include "hooked.h"

enum {
    ROUNDS = 50, /* these three as in loader.c */
    LONG_ROUNDS = 1000,
    THREADS = 4
};

#define LOADER_CASE(name) LIST(program("loader"), name)

static void assert_hooks(const char *path, const char *function, const char *labels)
{
    struct run_result result = run_hooked(LIST(path), LIST(AROUND(function)));
    cr_expect_str_eq(result.out, labels, "%s hooked '%s', not '%s'\n%s", function, result.out,
                     labels, result.err);
    if (*labels)
        quiet_stats(result);
    else
        assert_contains(result.err, function);
}

/* A copy of `names` without its symbol table, in a folder of its own. */
static const char *stripped(void)
{
    const char *path = temp_path("names");
    require_program("objcopy");
    assert_success(RUN(.argv = LIST("objcopy", "--strip-all", program("names"), path)));
    return path;
}

Test(naming, dynamic_symbol)
{
    assert_hooks(stripped(), "exported", "exported ");
}

Test(naming, static_symbol)
{
    assert_hooks(program("names"), "file_local", "file_local ");
    assert_hooks(stripped(), "file_local", "");
}

Test(naming, debug_file_by_link)
{
    const char *path = stripped();
    const char *debug = format("%s.debug", path);
    assert_success(RUN(.argv = LIST("objcopy", "--only-keep-debug", program("names"), debug)));
    assert_success(RUN(.argv = LIST("objcopy", "--add-gnu-debuglink", debug, path)));
    assert_hooks(path, "file_local", "file_local ");
}

Test(naming, debug_file_by_build_id)
{
    require_libc_symbols();
    assert_scopes(run_hooked(LIST(program("names")), LIST(AROUND("__run_exit_handlers"))), 1);
}

Test(naming, cpp_names)
{
    const char *names = program("names");
    assert_hooks(names, "Server::handle", "handle_int handle_text ");
    assert_hooks(names, "Server::handler_count", "const ");
    assert_hooks(names, "Server::describe", "tagged ");
    assert_hooks(names, "Server::Server", "constructor ");
    assert_hooks(names, "app::route", "route ");
    assert_hooks(names, "app::Cache::get", "template ");
    assert_hooks(names, "app::Cache<int, long>::get", "template ");
    assert_hooks(names, "hidden", "anonymous ");
    assert_hooks(names, "names:Server::describe", "tagged ");
}

Test(naming, mangled_name_picks_one_overload)
{
    assert_hooks(program("names"), "_ZN6Server6handleEi", "handle_int ");
}

Test(naming, offset_in_stripped_code)
{
    const char *offset = RUN(.argv = LIST(program("names"), "offset")).out;
    const char *path = stripped();
    assert_hooks(path, format("names+%s", offset), "file_local ");
    assert_hooks(path, format("%s+%s", path, offset), "file_local ");
}

Test(naming, offset_outside_the_code_is_refused)
{
    FOR_EACH (function, LIST("names+0x10", "names+0x7fffffff0000")) {
        struct run_result result = run_hooked(LIST(program("names")), LIST(AROUND(function)));
        assert_contains(result.err, REFUSAL(function));
        cr_assert_str_empty(result.out);
    }
}

Test(naming, unknown_function_warns_once_and_the_rest_are_hooked)
{
    struct run_result result = run_hooked(LIST(program("names")), LIST(AROUND("exportd,exported")));
    cr_assert_str_eq(result.out, "exported ");
    cr_assert_eq(count_occurrences(result.err, "exportd"), 1, "%s", result.err);
}

Test(naming, library_picks_one_of_two_namesakes)
{
    FOR_EACH (library, LIST("plugin", "libplugin", "libplugin.so", program("libplugin.so"))) {
        const char *hook = AROUND(format("%s:plugin_work", library));
        assert_scopes(run_like_plain(LOADER_CASE("reload"), LIST(hook)), ROUNDS);
    }
    assert_hooks(program("names"), "libc:exported", "");
}

Test(late, library_is_hooked_each_time_it_arrives)
{
    FOR_EACH (hook, LIST(AROUND("plugin_work"), EACH("plugin_work"), AROUND("plugin_static")))
        assert_scopes(run_like_plain(LOADER_CASE("reload"), LIST(hook)), 2 * ROUNDS);
}

Test(late, reloading_uses_nothing_up)
{
    assert_scopes(run_like_plain(LOADER_CASE("endure"), LIST(AROUND("plugin_work"))),
                  2 * LONG_ROUNDS);
}

Test(late, ifunc)
{
    assert_scopes(run_like_plain(LOADER_CASE("indirect"), LIST(AROUND("plugin_indirect"))), ROUNDS);
}

Test(late, dependency_of_a_plugin)
{
    assert_scopes(run_like_plain(LOADER_CASE("dependency"), LIST(AROUND("plugin_work"))), 1);
}

Test(late, threads_load_and_unload)
{
    assert_scopes(run_hooked(LOADER_CASE("threads"), LIST(AROUND("plugin_work"))),
                  THREADS * ROUNDS);
}

Test(late, a_tail_call_of_dlopen_keeps_its_caller)
{
    assert_scopes(run_like_plain(LOADER_CASE("tail_call"), LIST(AROUND("open_last"))), 2);
}

Test(late, origin_runpath_and_dlerror_are_unchanged)
{
    assert_scopes(run_like_plain(LOADER_CASE("look_ups"), LIST(AROUND("plugin_work"))), 2);
}
