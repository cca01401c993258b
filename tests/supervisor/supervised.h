/* What the supervisor's tests share. */
#ifndef TESTS_SUPERVISED_H
#define TESTS_SUPERVISED_H

#include <string.h>
#include <unistd.h>

#include "hooked.h"
#include "profiling.h"

#define SERVER(...) LIST(built_path("tests/supervisor/server"), __VA_ARGS__)
#define COLLECTING(...) \
    LIST(command_path(), "run", "--around", "handle", "--policy", "collect", __VA_ARGS__)

static inline void require_root(void)
{
#ifndef __x86_64__
    cr_skip_test("threads are not stopped on this processor");
#endif
    if (geteuid() != 0)
        cr_skip_test("needs root");
}

/* As in a container that was not given CAP_SYS_PTRACE. */
static inline struct run_result unless_forbidden(struct run_result result)
{
    if (strstr(result.err, "--cap-add SYS_PTRACE"))
        cr_skip_test("root may not trace other users here");
    return result;
}

static inline struct run_result collect_in(const char *const *argv)
{
    return unless_forbidden(RUN(.argv = concat(COLLECTING("--"), argv)));
}

#endif
