#include "store.h"

#include <string.h>

const char *store_path(void)
{
    return built_path("tests/report/store");
}

struct recording store_start(bool scans, const char *const *argv)
{
    const char *path = temp_path("store.poolscope");
    const char *const *env = LIST(profile_variable(path), KEEP, scans ? "POOLSCOPE_LEAKS=1" : NULL,
                                  "POOLSCOPE_SCAN_EVERY=100");
    return (struct recording){START(.argv = argv, .env = env, .preload = true), path};
}

const char *store_finish(struct recording recording)
{
    assert_success(process_wait(recording.process));
    return recording.path;
}

const char *text_at(json_t *object, const char *path)
{
    const char *text = json_string_value(field(object, path));
    cr_assert(text, "%s is no text", path);
    return text;
}

json_t *finding_in(json_t *scope, const char *kind, const char *function)
{
    json_t *findings = field(scope, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++) {
        json_t *finding = json_array_get(findings, i);
        if (strcmp(text_at(finding, "kind"), kind) == 0 &&
            strcmp(text_at(finding, "frame.function"), function) == 0)
            return finding;
    }
    cr_assert_fail("%s is not %s in %s", function, kind, json_dumps(findings, 0));
    return NULL;
}

char *text_before(const char *text, const char *mark)
{
    assert_contains(text, mark);
    return format("%.*s", (int)(strstr(text, mark) - text), text);
}
