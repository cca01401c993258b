/* Recording programs/store.c. */
#ifndef TESTS_REPORT_STORE_H
#define TESTS_REPORT_STORE_H

#include "profiling.h"

/* Records a case under `keep`, with a scan every 100 requests. Its path. */
#define RECORD_STORE(...) store_finish(store_start(true, LIST(store_path(), __VA_ARGS__)))

/* A stale word on a stack may point to a lost allocation or two. */
#define assert_near(value, expected)                                                          \
    cr_assert((value) <= (expected) && (value) >= 0.97 * (expected), "%lld is not near %lld", \
              (long long)(value), (long long)(expected))

struct recording {
    struct process process;
    const char *path;
};

const char *store_path(void);
struct recording store_start(bool scans, const char *const *argv);
const char *store_finish(struct recording recording);

/* The scope's first finding of this kind at a site in `function`. It must be there. */
json_t *finding_in(json_t *scope, const char *kind, const char *function);

const char *text_at(json_t *object, const char *path);

/* The part of `text` before `mark`, which it must hold. */
char *text_before(const char *text, const char *mark);

#endif
