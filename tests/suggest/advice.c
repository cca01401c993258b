#include "advice.h"

#include <string.h>

enum {
    ARGUMENTS_MAX = 64
};

static const char *pasted_part(const char *advice)
{
    const char *command = strstr(advice, "  poolscope profile ");
    cr_assert(command, "no command in: %s", advice);
    command += strlen("  poolscope profile ");
    return format("%.*s", (int)strcspn(command, "\n"), command);
}

char *advised_hook(const char *advice)
{
    const char *flag = pasted_part(advice);
    return format("%.*s", (int)(strstr(flag, " -- ") - flag), flag);
}

char *assert_good_advice(const char *const *program, driver *drive, const void *work, int requests)
{
    require_program(program[0]);
    const char *argv[ARGUMENTS_MAX] = {command_path(), "suggest", "--"};
    for (size_t i = 0; program[i]; i++)
        argv[3 + i] = program[i];
    struct run_result asked = drive(argv, work);
    assert_lacks(advised_hook(asked.err), "+0x");
    assert_contains(asked.err, "about one scope for each");

    const char *profile = temp_path("pasted");
    const char *line =
        format("exec \"$0\" profile --sample 1m -o \"$1\" %s", pasted_part(asked.err));
    drive(LIST("sh", "-c", line, command_path(), profile), work);
    long long scopes = figure(REPORT_JSON(profile), "scopes.0.count");
    cr_assert(10 * scopes >= 9LL * requests && 10 * scopes <= 12LL * requests,
              "%lld scopes for %d requests after: %s", scopes, requests, asked.err);
    return asked.err;
}
