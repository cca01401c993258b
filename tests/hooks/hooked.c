#include "hooked.h"

#include <stdlib.h>
#include <string.h>

static size_t length(const char *const *list)
{
    size_t count = 0;
    while (list && list[count])
        count++;
    return count;
}

const char *const *concat(const char *const *first, const char *const *second)
{
    size_t head = length(first), tail = length(second);
    const char **both = calloc(head + tail + 1, sizeof *both);
    cr_assert(both);
    for (size_t i = 0; i < head + tail; i++)
        both[i] = i < head ? first[i] : second[i - head];
    return both;
}

const char *spell(const char *const *list)
{
    const char *line = "";
    for (size_t i = 0; i < length(list); i++)
        line = format("%s%s ", line, list[i]);
    return line;
}

const char *program(const char *name)
{
    return built_path(format("tests/hooks/programs/%s", name));
}

void require_libc_symbols(void)
{
    require_program("dpkg-query");
    if (RUN(.argv = LIST("dpkg-query", "--listfiles", "libc6-dbg")).status != 0)
        cr_skip_test("libc6-dbg is not installed");
}

struct run_result run_hooked(const char *const *argv, const char *const *env)
{
    /* meson sets LD_LIBRARY_PATH, which would hide a RUNPATH look-up gone wrong. */
    const char *const *all = concat(LIST("POOLSCOPE_STATS=1", "LD_LIBRARY_PATH"), env);
    struct run_result result = RUN(.argv = argv, .env = all, .preload = true);
    cr_assert_eq(result.status, 0, "%s%sgave status %d:\n%s", spell(env), spell(argv),
                 result.status, result.err);
    return result;
}

struct run_result run_like_plain(const char *const *argv, const char *const *env)
{
    struct run_result plain = RUN(.argv = argv);
    cr_assert_gt(plain.out_size, 0, "%sprinted nothing:\n%s", spell(argv), plain.err);
    struct run_result hooked = run_hooked(argv, env);
    assert_same_run(plain, hooked, spell(concat(env, argv)));
    return hooked;
}

void assert_same_run(struct run_result plain, struct run_result hooked, const char *label)
{
    cr_assert_eq(hooked.status, plain.status, "%s: status %d, not %d:\n%s%s", label, hooked.status,
                 plain.status, hooked.err, plain.err);
    size_t at = 0;
    while (at < plain.out_size && at < hooked.out_size && plain.out[at] == hooked.out[at])
        at++;
    cr_assert(at == plain.out_size && at == hooked.out_size,
              "%s: the output differs at byte %zu\nplain:  %.80s\nhooked: %.80s", label, at,
              plain.out + at, hooked.out + at);
}

struct stats quiet_stats(struct run_result result)
{
    struct stats stats = parse_stats(result.err);
    cr_assert_eq((long)count_occurrences(result.err, "poolscope: "), stats.lines,
                 "an unexpected message:\n%s", result.err);
    return stats;
}
