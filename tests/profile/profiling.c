#include "profiling.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum {
    ARGUMENTS_MAX = 16
};

const char *subject(void)
{
    return built_path("tests/profile/subject");
}

const char *plugin(const char *name)
{
    return built_path(format("tests/profile/lib%s.so", name));
}

const char *profile_variable(const char *path)
{
    return format("POOLSCOPE_PROFILE=%s", path);
}

const char *record(const char *variable, const char *const *argv)
{
    const char *path = temp_path("profile");
    struct run_result result =
        RUN(.argv = argv, .env = LIST(profile_variable(path), variable), .preload = true);
    assert_success(result);
    cr_assert_str_empty(result.err, "%s", result.err);
    return path;
}

char *output_of(struct run_result result)
{
    assert_success(result);
    return result.out;
}

json_t *parse_json(const char *text)
{
    json_error_t error;
    json_t *value = json_loads(text, JSON_REJECT_DUPLICATES, &error);
    cr_assert(value, "%s in: %.500s", error.text, text);
    return value;
}

json_t *field(json_t *object, const char *path)
{
    for (char *rest = format("%s", path); rest;) {
        const char *key = strsep(&rest, ".");
        json_t *inner = json_is_array(object) ? json_array_get(object, strtoul(key, NULL, 10))
                                              : json_object_get(object, key);
        cr_assert(inner, "no %s of %s in %.900s", key, path, json_dumps(object, JSON_ENCODE_ANY));
        object = inner;
    }
    return object;
}

long long figure(json_t *object, const char *path)
{
    json_t *value = field(object, path);
    cr_assert(json_is_number(value) || json_is_boolean(value), "%s is no number", path);
    return json_is_boolean(value) ? json_is_true(value) : (long long)json_number_value(value);
}

static json_t *find_item(json_t *array, const char *path, const char *wanted)
{
    for (size_t i = 0; i < json_array_size(array); i++)
        if (strcmp(json_string_value(field(json_array_get(array, i), path)), wanted) == 0)
            return json_array_get(array, i);
    cr_assert_fail("no %s is %s in %.900s", path, wanted, json_dumps(array, 0));
    return NULL;
}

json_t *scope_named(json_t *report, const char *name)
{
    return find_item(field(report, "scopes"), "name", name);
}

json_t *label_in(json_t *scope, const char *label)
{
    return find_item(field(scope, "labels"), "label", label);
}

json_t *site_in(json_t *scope, const char *function)
{
    return find_item(field(scope, "sites"), "frame.function", function);
}

long long folded_sum(const char *folded, const char *part)
{
    long long sum = 0;
    for (char *rest = format("%s", folded); rest && *rest;) {
        const char *line = strsep(&rest, "\n");
        const char *space = strrchr(line, ' ');
        cr_assert(space, "no weight in: %s", line);
        char *end;
        long long weight = strtoll(space + 1, &end, 10);
        cr_assert(weight > 0 && !*end, "a bad weight in: %s", line);
        sum += strstr(line, part) ? weight : 0;
    }
    return sum;
}

char *squeezed(const char *text)
{
    char *copy = format("%s", text);
    char *end = copy;
    while (*text) {
        size_t blanks = strspn(text, " \n");
        *end++ = (char)(blanks ? ' ' : *text);
        text += blanks ? blanks : 1;
    }
    *end = '\0';
    return copy;
}

char *pprof(const char *profile, const char *const *flags)
{
    require_program("go");
    const char *path = temp_path("heap.pb.gz");
    REPORT(profile, "-o", path);

    const char *argv[ARGUMENTS_MAX] = {"go", "tool", "pprof"};
    size_t count = 3;
    while (*flags)
        argv[count++] = *flags++;
    argv[count] = path;
    return output_of(RUN(.argv = argv, .env = LIST(format("HOME=%s", temp_dir()))));
}

struct run_result drive_server(const char *const *argv)
{
    require_program("curl");
    struct process server = START(.argv = argv);
    char *address = strstr(process_await_output(server, "\n"), "127.0.0.1:");
    cr_assert(address);
    char *urls = format("http://%s/[1-%d]", strsep(&address, "\n"), SERVER_REQUESTS);
    assert_success(RUN(.argv = LIST("curl", "-qsf", "--noproxy", "*", urls)));
    return process_stop(server, SIGTERM);
}

long long file_size(const char *path)
{
    struct stat status;
    cr_assert_eq(stat(path, &status), 0, "no %s", path);
    return status.st_size;
}
