/* With -Dannotate=true, Valgrind and AddressSanitizer see into the pool. */
#include <libgen.h>
#include <string.h>

#include "support.h"

static const char *library_folder;

static struct run_result under_valgrind(const char *name, const char *size)
{
    return RUN(.argv = LIST("valgrind", "--quiet", "--error-exitcode=1",
                            built_path("tests/api/misuse"), name, size),
               .env = LIST(format("LD_LIBRARY_PATH=%s", library_folder)));
}

static struct run_result under_asan(const char *name, const char *size)
{
    return RUN(.argv = LIST(built_path("tests/api/misuse_asan"), name, size),
               .env = LIST(format("LD_LIBRARY_PATH=%s", library_folder),
                           "ASAN_OPTIONS=detect_leaks=0"));
}

static void assert_sees_misuse(struct run_result (*run)(const char *, const char *),
                               const char *report)
{
    library_folder = dirname(strdup(build_library(LIST("-Dannotate=true"))));
    assert_success(run("correct", NULL));
    assert_contains(run("use_after_early_free", NULL).err, report);
    for (const char *const *size = LIST("13", "64", "100000"); *size; size++) {
        assert_contains(run("overrun", *size).err, report);
        assert_contains(run("use_after_end", *size).err, report);
        assert_contains(run("use_after_reset", *size).err, report);
    }
}

Test(annotate, for_valgrind)
{
    require_program("valgrind");
    assert_sees_misuse(under_valgrind, "Invalid write of size 1");
}

Test(annotate, for_address_sanitizer)
{
    if (!HAVE_ASAN)
        cr_skip_test("the compiler has no AddressSanitizer");
    assert_sees_misuse(under_asan, "WRITE of size 1");
}
