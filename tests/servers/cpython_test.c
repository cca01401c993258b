/* CPython's own regression tests pass while scans stop their threads and free a planted leak. */
#include "hooked.h"

static void assert_passes(const char *name)
{
    const char *plugin = built_path("tests/servers/libplugin.so");
    const char *start =
        "import ctypes, os, runpy, sys\n"
        "del os.environ['POOLSCOPE_STATS']  # the tests check what their children print\n"
        "ctypes.CDLL(sys.argv.pop(1)).leak_on_a_thread()\n"
        "runpy.run_module('test', run_name='__main__')";
    struct run_result result =
        RUN(.argv =
                LIST(command_path(), "run", "--auto", "--policy", "collect", "--check", "--stats",
                     "--", "/usr/bin/python3", "-c", start, plugin, "--verbose3", name),
            .dir = temp_dir(), .timeout = 1200);
    cr_assert_eq(result.status, 0, "%s%s", result.out, result.err);
    assert_contains(result.out, "SUCCESS");
    struct stats stats = parse_stats(result.err);
    cr_log_info("%s: %ld scans freed %ld allocations", name, stats.scans, stats.collected);
    cr_assert_gt(stats.collected, 0, "%s", result.err);
}

Test(cpython, threads)
{
    assert_passes("test_threading");
}

Test(cpython, signals)
{
    assert_passes("test_signal");
}

Test(cpython, subprocesses)
{
    assert_passes("test_subprocess");
}

Test(cpython, mmap)
{
    assert_passes("test_mmap");
}
