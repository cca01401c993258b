/* What the profiling suites share. */
#ifndef TESTS_PROFILE_PROFILING_H
#define TESTS_PROFILE_PROFILING_H

#include <jansson.h>

#include "support.h"

/* Runs the command: POOLSCOPE("report", path). */
#define POOLSCOPE(...) RUN(.argv = LIST(command_path(), __VA_ARGS__))

/* The output of a `report` that must succeed, as text or parsed. */
#define REPORT(...) output_of(POOLSCOPE("report", __VA_ARGS__))
#define REPORT_JSON(...) parse_json(REPORT("--format", "json", __VA_ARGS__))

/* Records a case of the subject under the preload, with one more variable or NULL. Its path. */
#define RECORD(variable, ...) record(variable, LIST(subject(), __VA_ARGS__))

#define assert_figure(object, path, expected)                                               \
    cr_assert_eq(figure(object, path), (long long)(expected), "%s is %lld, not %lld", path, \
                 figure(object, path), (long long)(expected))
#define assert_field(object, path, expected) \
    cr_assert_str_eq(json_string_value(field(object, path)), expected)

#define KEEP "POOLSCOPE_POLICY=keep"

const char *subject(void);
const char *plugin(const char *name); /* libNAME.so of this folder */
const char *profile_variable(const char *path);
const char *record(const char *variable, const char *const *argv);

char *output_of(struct run_result result);
json_t *parse_json(const char *text);

/* What a path such as "sites.0.bytes" leads to. It must be there. */
json_t *field(json_t *object, const char *path);
long long figure(json_t *object, const char *path);

json_t *scope_named(json_t *report, const char *name);

json_t *label_in(json_t *scope, const char *label);

/* The first of the scope's sites that is in `function`. */
json_t *site_in(json_t *scope, const char *function);

/* The total weight of the folded stacks that hold `part`. */
long long folded_sum(const char *folded, const char *part);

/* With every run of spaces and newlines made one space, so that layout does not matter. */
char *squeezed(const char *text);

/* What `go tool pprof` prints about a profile's pprof form, with these flags. */
char *pprof(const char *profile, const char *const *flags);

enum {
    SERVER_REQUESTS = 200
};

/* Runs a command that starts the example server, makes that many requests, and stops it. */
struct run_result drive_server(const char *const *argv);

long long file_size(const char *path);

#endif
