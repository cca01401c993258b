/* A wrapped call, as each unwinder and a debugger see it. */
#include <dlfcn.h>
#include <string.h>

#include "hooked.h"

enum {
    ROUNDS = 200 /* as in unwinders.cpp */
};

/* Preloaded, its _Unwind functions displace libgcc's. */
static const char *preloading(const char *soname)
{
    if (!dlopen(soname, RTLD_LAZY))
        cr_skip_test("%s is not installed", soname);
    return format("LD_PRELOAD=%s", soname);
}

static void assert_unwinds(const char *path, const char *unwinder)
{
    const char *const *env = LIST(AROUND("outer,inner"), unwinder);
    struct run_result result = run_hooked(LIST(path, "throws"), env);
    cr_assert_str_eq(result.out, "done\n");
    assert_scopes(result, 8 * ROUNDS);

    struct run_result plain = RUN(.argv = LIST(path, "backtrace"), .env = LIST(unwinder));
    cr_assert_geq(count_occurrences(plain.out, "\n"), 4, "%s", plain.out);
    result = run_hooked(LIST(path, "backtrace"), env);
    assert_same_run(plain, result, unwinder);
    assert_scopes(result, 2);
}

static void assert_shared_unwinder_works(const char *soname)
{
    assert_unwinds(program("unwinders"), preloading(soname));
    assert_scopes(run_hooked(LIST(program("unwinders"), "throws_after_a_switch"),
                             LIST(AROUND("inner"), preloading(soname))),
                  ROUNDS);
}

Test(unwinders, libgcc)
{
    assert_shared_unwinder_works("libgcc_s.so.1");
}

Test(unwinders, libunwind)
{
    assert_shared_unwinder_works("libunwind.so.8");
}

Test(unwinders, llvm)
{
    assert_shared_unwinder_works("libunwind.so.1");
}

Test(unwinders, linked_statically)
{
    assert_unwinds(program("unwinders_static"), "LD_PRELOAD");
}

Test(unwinders, gdb)
{
    require_program("gdb");
    struct run_result result =
        RUN(.argv = LIST("gdb", "-nx", "-batch", "-iex", "set debuginfod enabled off", "-ex",
                         format("set environment LD_PRELOAD=%s", library_path()), "-ex",
                         "set environment POOLSCOPE_AROUND=outer,inner", "-ex",
                         "set startup-with-shell off", "-ex", "break look_back", "-ex", "run",
                         "-ex", "backtrace", "--args", program("unwinders"), "backtrace"));
    if (!strstr(result.out, "Breakpoint 1, "))
        cr_skip_test("gdb cannot run a program here");
    const char *rest = result.out;
    FOR_EACH (frame, LIST(" inner ", "arch_trampolines", " dispatch ", " main ")) {
        assert_contains(rest, frame);
        rest = strstr(rest, frame);
    }
}
