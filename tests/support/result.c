/* Checks on what a program printed. */
#include <stdlib.h>
#include <string.h>

#include "support.h"

/* The cause of a failure is mostly at the end of the output. */
static const char *tail(const char *text, size_t most)
{
    size_t length = strlen(text);
    return length > most ? text + length - most : text;
}

void assert_status_at(const char *file, int line, struct run_result result, int expected)
{
    cr_assert(result.status == expected, "%s:%d: status %d, not %d\nout: %s\nerr: %.4000s", file,
              line, result.status, expected, tail(result.out, 2000), result.err);
}

void assert_contains_at(const char *file, int line, const char *text, const char *part, bool want)
{
    cr_assert((strstr(text, part) != NULL) == want, "%s:%d: \"%s\" is %s:\n%.4000s", file, line,
              part, want ? "missing from" : "unwanted in", text);
}

size_t count_occurrences(const char *text, const char *part)
{
    size_t count = 0;
    for (; (text = strstr(text, part)); text += strlen(part))
        count++;
    return count;
}

static long stats_field(const char *line, const char *label)
{
    const char *found = strstr(line, label);
    cr_assert(found && found < strchrnul(line, '\n'), "no%s in: %.200s", label, line);
    return strtol(found + strlen(label), NULL, 10);
}

struct stats parse_stats(const char *err)
{
    struct stats sum = {0};
    for (const char *line = err; (line = strstr(line, "poolscope: scopes=")); line++) {
        sum.lines++;
        sum.scopes += stats_field(line, " scopes=");
        sum.pooled += stats_field(line, " pooled=");
        sum.bypassed += stats_field(line, " bypassed=");
        sum.survivors += stats_field(line, " survivors=");
        sum.lasting += stats_field(line, " lasting=");
        sum.scans += stats_field(line, " scans=");
        sum.collected += stats_field(line, " collected=");
        sum.collected_bytes += stats_field(line, " collected_bytes=");
    }
    cr_assert(sum.lines > 0, "no stats line in:\n%.4000s", err);
    return sum;
}
