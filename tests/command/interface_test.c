/* What binaries built against an earlier libpoolscope.so.0 rely on. Add to it; change nothing. */
#include "command.h"
#include "poolscope.h"

#define assert_field(type, field, word) cr_assert_eq(offsetof(type, field), (word) * sizeof(size_t))

Test(interface, exported_symbols)
{
    require_program("nm");
    struct run_result result =
        RUN(.argv = LIST("sh", "-c",
                         "nm -D --defined-only --format=just-symbols \"$0\" | diff -u \"$1\" -",
                         library_path(), source_path("tests/command/exports.txt")),
            .env = LIST("LC_ALL=C"));
    cr_assert_eq(result.status, 0, "%s%s", result.out, result.err);
}

Test(interface, soname_and_needed_libraries)
{
    require_program("readelf");
    const char *dynamic = RUN(.argv = LIST("readelf", "-d", library_path())).out;
    assert_contains(dynamic, "[libpoolscope.so.0]");
    cr_assert_eq(count_occurrences(dynamic, "(NEEDED)"),
                 count_occurrences(dynamic, "[libc.so.6]") + count_occurrences(dynamic, "[ld-"),
                 "more than glibc is needed: %s", dynamic);
}

Test(interface, options_layout)
{
    assert_field(pool_scope_options, name, 0);
    assert_field(pool_scope_options, policy, 1);
    assert_field(pool_scope_options, block_size, 2);
    assert_field(pool_scope_options, limit, 3);
    cr_assert_eq(sizeof(pool_scope_options), 12 * sizeof(size_t));
    cr_assert_eq(sizeof(pool_scope_policy), sizeof(int));
    cr_assert_eq(POOL_SCOPE_DEFAULT, 0);
    cr_assert_eq(POOL_SCOPE_RELEASE, 1);
    cr_assert_eq(POOL_SCOPE_KEEP, 2);
}

Test(interface, stats_layout)
{
    assert_field(pool_scope_stats, pooled, 0);
    assert_field(pool_scope_stats, bypassed, 1);
    assert_field(pool_scope_stats, live_bytes, 2);
    assert_field(pool_scope_stats, held_bytes, 3);
    assert_field(pool_scope_stats, blocks, 4);
    assert_field(pool_scope_stats, large, 5);
    assert_field(pool_scope_stats, cleanups, 6);
    cr_assert_eq(sizeof(pool_scope_stats), 16 * sizeof(size_t));
}
