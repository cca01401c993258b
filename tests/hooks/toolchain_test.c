/* Programs from other compilers, linkers and options than the usual. Each test builds its own. */
#include <elf.h>
#include <stdlib.h>
#include <string.h>

#include "hooked.h"

enum {
    CALLS = 5 /* as in work.c */
};

#define SOURCE(name) source_path("tests/hooks/sources/" name)
#define BUILD(name, ...) build(name, LIST(__VA_ARGS__))
#define PROGRAM(...) BUILD("server", __VA_ARGS__, SOURCE("work.c"), SOURCE("serve.c"))
#define LIBRARY(...) BUILD("libwork.so", __VA_ARGS__, "-shared", "-fPIC", SOURCE("work.c"))
#define USER_OF(library) BUILD("server", "gcc", SOURCE("serve.c"), library)

static const char *build(const char *name, const char *const *argv)
{
    require_program(argv[0]);
    const char *path = temp_path(name);
    assert_success(RUN(.argv = concat(argv, LIST("-o", path))));
    return path;
}

static void assert_serves(const char *server, const char *function, const char *const *env)
{
    struct run_result result = run_hooked(LIST(server), concat(LIST(AROUND(function)), env));
    assert_scopes(result, CALLS);
    cr_assert_eq(parse_stats(result.err).pooled, CALLS, "%s", result.err);
}

static unsigned long address_of(const char *path, const char *symbol)
{
    require_program("nm");
    const char *list = RUN(.argv = LIST("nm", "--format=posix", path)).out;
    const char *line = strstr(format("\n%s", list), format("\n%s ", symbol));
    cr_assert(line, "%s", list);
    return strtoul(line + strlen(symbol) + strlen("\n T "), NULL, 16);
}

Test(elf, library_with_a_negative_bias)
{
    require_program("ld.lld");
    FOR_EACH (section, LIST("-Wl,--hash-style=sysv", "-Wl,-z,rodynamic")) {
        const char *library =
            LIBRARY("gcc", "-fuse-ld=lld", "-Wl,--image-base=0xfffffff000000000", section);
        assert_serves(USER_OF(library), "handle", NULL);
    }
}

Test(elf, program_headers_that_are_not_loaded)
{
    const char *library = LIBRARY("gcc");
    const char *server = USER_OF(library);
    size_t size;
    char *bytes = read_file(library, &size);
    size_t far = (size / 4096 + 64) * 4096;
    size_t table = ((Elf64_Ehdr *)bytes)->e_phnum * sizeof(Elf64_Phdr);
    Elf64_Ehdr *header = memcpy(calloc(1, far + table), bytes, size);
    memcpy((char *)header + far, bytes + header->e_phoff, table);
    memset((char *)header + header->e_phoff, 0, table);
    header->e_phoff = far;
    write_file(library, header, far + table);

    const char *profile = temp_path("profile");
    assert_serves(server, "handle", LIST(format("POOLSCOPE_PROFILE=%s", profile)));
    assert_contains(RUN(.argv = LIST(command_path(), "report", "-f", "folded", profile)).out,
                    "serve;handle");
}

Test(elf, frames_with_long_addresses)
{
    const char *server = PROGRAM("clang", "-mcmodel=large", "-fuse-ld=bfd");
    const char *offset = format("server+0x%lx", address_of(server, "handle"));
    assert_success(RUN(.argv = LIST("strip", server)));
    assert_serves(server, offset, NULL);
}

Test(elf, a_large_library_is_not_made_resident)
{
    const char *server = USER_OF(LIBRARY("gcc", "-DBALLAST=\"24 << 20\""));
    long plain = RUN(.argv = LIST(server)).peak_kib;
    struct run_result result = run_hooked(LIST(server), LIST(AROUND("handle")));
    assert_scopes(result, CALLS);
    cr_assert_leq(result.peak_kib, plain + 6 * 1024);
}

Test(elf, a_far_fragment_is_known_for_what_it_is)
{
    const char *server = BUILD("server", "gcc", SOURCE("fragment_x86_64.S"), SOURCE("serve.c"));
    assert_contains(run_like_plain(LIST(server), LIST(AROUND("handle"))).err, "a branch lands");
    const char *inside = format("server+0x%lx", address_of(server, "after_call"));
    assert_contains(run_like_plain(LIST(server), LIST(AROUND(inside))).err,
                    format("try server+0x%lx\n", address_of(server, "handle")));
}

Test(elf, deleted_executable)
{
    const char *script = "exec 3<\"$0\" && rm \"$0\" && LD_PRELOAD=$1 exec /proc/self/fd/3";
    assert_scopes(RUN(.argv = LIST("sh", "-c", script, PROGRAM("gcc"), library_path()),
                      .env = LIST("POOLSCOPE_STATS=1", AROUND("server:handle"))),
                  CALLS);
}

/* --stats rebinds fclose, so the loader's table, which is all that is left, no longer has libc's.
 */
Test(elf, deleted_libc)
{
    const char *libc = temp_path("libc.so.6");
    assert_success(
        RUN(.argv = LIST("sh", "-c", "cp \"$(gcc -print-file-name=libc.so.6)\" \"$0\"", libc)));
    const char *library = BUILD("libupgrade.so", "gcc", "-shared", "-fPIC",
                                format("-DREMOVED=\"%s\"", libc), SOURCE("upgrade.c"));
    assert_scopes(run_hooked(LIST(USER_OF(library)),
                             LIST(AROUND("fclose"), format("LD_LIBRARY_PATH=%s", temp_path("")))),
                  CALLS);
}

Test(names, folded_functions_are_pointed_out)
{
    require_program("ld.lld");
    const char *server = PROGRAM("gcc", "-fuse-ld=lld", "-ffunction-sections", "-Wl,--icf=all");
    assert_contains(run_hooked(LIST(server), LIST(AROUND("handle"))).err,
                    "handle has the same code as sweep");
}

Test(names, a_symbol_that_cannot_be_read_is_pointed_out)
{
    const char *symbol = "_ZN5QueueIXzzLi1EEE4pushEi";
    const char *server = PROGRAM("gcc", format("-DHANDLE_SYMBOL=\"%s\"", symbol));
    assert_contains(run_hooked(LIST(server), LIST(AROUND("Queue::push"))).err, symbol);
    assert_serves(server, symbol, NULL);
}

Test(names, an_exported_name_also_finds_a_local_one)
{
    const char *library = LIBRARY("gcc", "-DHANDLE_SYMBOL=\"getpwnam\"", "-fvisibility=hidden",
                                  "-Dserve=__attribute__((visibility(\"default\"))) serve");
    assert_serves(USER_OF(library), "getpwnam", NULL);
}

Test(names, offsets_from_a_report)
{
    const char *server = PROGRAM("gcc");
    unsigned long entry = address_of(server, "handle");
    assert_success(RUN(.argv = LIST("strip", server)));
    const char *profile = temp_path("profile");
    assert_serves(server, format("server+0x%lx=named", entry),
                  LIST(format("POOLSCOPE_PROFILE=%s", profile)));
    char *stack = RUN(.argv = LIST(command_path(), "report", "-f", "folded", profile)).out;
    assert_contains(stack, "named;");
    *strrchr(stack, ' ') = '\0';
    assert_serves(server, strrchr(stack, ';') + 1, NULL);

    const char *inside = format("server+0x%lx", entry + 1);
    assert_contains(run_hooked(LIST(server), LIST(AROUND(inside))).err, "not its entry");
}

static void assert_command_hooks(const char *server, const char *function)
{
    assert_scopes(RUN(.argv = LIST(command_path(), "run", "--stats", "--around", function, server)),
                  CALLS);
}

Test(names, compressed_symbols)
{
    require_program("xz");
    const char *server = PROGRAM("gcc");
    const char *script = "objcopy --only-keep-debug \"$0\" \"$0.s\" && xz -0 \"$0.s\" && "
                         "objcopy --strip-all --add-section .gnu_debugdata=\"$0.s.xz\" \"$0\"";
    assert_success(RUN(.argv = LIST("sh", "-c", script, server)));
    assert_command_hooks(server, "handle");
}

Test(names, rust)
{
    assert_command_hooks(PROGRAM("gcc", "-DHANDLE_SYMBOL=\"_RNvNtCs1a_4mart4cart5total\""),
                         "mart::cart::total");
    const char *legacy = "_ZN40_$LT$mart..Cart$u20$as$u20$mart..Sum$GT$5total17h0123456789abcdefE";
    assert_command_hooks(PROGRAM("gcc", format("-DHANDLE_SYMBOL=\"%s\"", legacy)),
                         "<mart::Cart as mart::Sum>::total");
}

Test(runtimes, bad_alloc_from_a_static_runtime)
{
    static const char expected[] = "handled 1, caught std::bad_alloc\nserved\n";
    const char *folder = built_path("preload");
    const char *main = BUILD("serve.o", "gcc", "-c", SOURCE("serve.c"));
    FOR_EACH (caught, LIST("-DCAUGHT=std::bad_alloc", "-DCAUGHT=std::exception")) {
        const char *linked =
            BUILD("linked", "g++", caught, "-static-libstdc++", main, SOURCE("greedy.cpp"),
                  library_path(), format("-Wl,-rpath,%s", folder));
        cr_assert_str_eq(RUN(.argv = LIST(linked)).out, expected);
    }
    const char *library = BUILD("libgreedy.so", "g++", "-DCAUGHT=std::bad_alloc", "-shared",
                                "-fPIC", "-static-libstdc++", SOURCE("greedy.cpp"));
    cr_assert_str_eq(run_hooked(LIST(USER_OF(library)), NULL).out, expected);
}

Test(runtimes, glibcs_debugging_allocator_in_either_order)
{
    const char *server = PROGRAM("gcc");
    const char *before = format("LD_PRELOAD=libc_malloc_debug.so.0 %s", library_path());
    struct run_result result =
        RUN(.argv = LIST(server), .env = LIST(before, AROUND("handle"), "MALLOC_CHECK_=3"));
    if (strstr(result.err, "cannot be preloaded"))
        cr_skip_test("libc_malloc_debug.so.0 is not installed");
    assert_success(result);
    assert_contains(result.err, "nothing is intercepted");

    const char *trace = temp_path("trace");
    const char *traced = PROGRAM("gcc", "-DTRACED");
    run_hooked(LIST(traced),
               LIST("LD_PRELOAD=libc_malloc_debug.so.0", format("MALLOC_TRACE=%s", trace)));
    cr_assert_eq(count_occurrences(read_file(trace, NULL), " 0x64\n"), CALLS + 1);
}

Test(runtimes, a_leak_checker_sees_every_allocation)
{
    const char *server = PROGRAM("gcc", "-fsanitize=leak");
    if (RUN(.argv = LIST(server)).status != 0)
        cr_skip_test("LeakSanitizer cannot run here");
    struct run_result result = run_hooked(LIST(server), LIST(AROUND("handle")));
    assert_contains(result.err, "nothing is intercepted");
    assert_contains(result.err, "liblsan");
}

Test(library, is_marked_for_shadow_stacks)
{
    require_program("readelf");
    assert_contains(RUN(.argv = LIST("readelf", "--notes", library_path())).out, "SHSTK");
}
