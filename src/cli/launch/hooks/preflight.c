#include "cli/launch/hooks/preflight.h"

#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/launch/hooks/lookup.h"
#include "cli/launch/hooks/modules.h"
#include "cli/launch/hooks/translate.h"
#include "cli/support/collection.h"
#include "cli/support/quit.h"
#include "common/path.h"

enum {
    UNSEARCHED_MAX = 3
};

/* glibc loads these for any program, with no call of dlopen in sight. */
static bool may_come_with_glibc(const char *function)
{
    return strstr(function, "nss_") || strstr(function, "gconv") || strstr(function, "_Unwind_");
}

static const char *advice_for(const struct table *modules, const char *function)
{
    const char *entries = translate_function(modules, function); /* in a plug-in or a child */
    if (entries)
        return concat("; only the command can read that name, so give it as ", entries, NULL);
    const char *question = lookup_function_advice(modules, function);
    return question[0]
               ? question
               : "; if it is stripped or inlined, `poolscope suggest` finds what can be hooked";
}

/* A server may not exit for days, so a person who is watching hears of a likely slip now. */
static void warn_of_missing(const struct table *modules, const struct target *target,
                            const char *function)
{
    if (!isatty(STDERR_FILENO) || !path_same_file(target->file, target->program))
        return;
    const char *question = lookup_function_advice(modules, function);
    if (question[0])
        console_say("%s is not found yet, but may come with a plug-in or a child%s", function,
                    question);
}

static void warn_of_idle_skips(const struct invocation *invocation, const struct table *modules)
{
    const struct option_list *skip = &invocation->options.skip;
    for (size_t i = 0; i < skip->count; i++)
        if (!lookup_module(modules, skip->items[i]))
            console_say("--skip %s has no effect: %s loads no such library%s", skip->items[i],
                        path_base(invocation->command[0]),
                        lookup_module_advice(modules, skip->items[i]));
}

static bool all_plainly_there(const struct invocation *invocation, const struct target *target)
{
    for (size_t i = 0; i < invocation->hook_count; i++)
        if (!modules_program_needs(target, invocation->hooks[i]))
            return false;
    return true;
}

static void explain_missing(const struct invocation *invocation, const struct target *target,
                            const struct table *modules, const struct table *missing, bool closed)
{
    bool hopeless = false;
    for (size_t i = 0; i < missing->all.count; i++) {
        const char *function = missing->all.items[i];
        if (closed && !may_come_with_glibc(function)) {
            console_say("cannot hook %s: not found in %s or its libraries%s", function,
                        path_base(invocation->command[0]), advice_for(modules, function));
            hopeless = true;
        } else {
            warn_of_missing(modules, target, function);
        }
    }
    if (hopeless)
        exit(STATUS_ERROR);
}

bool preflight_before(const struct invocation *invocation, const struct target *target)
{
    bool skips = invocation->options.skip.count > 0;
    if (!skips && all_plainly_there(invocation, target))
        return true;
    struct table modules = {0};
    struct table missing = {0};
    bool complete = modules_at_start(&modules, target);
    for (size_t i = 0; i < invocation->hook_count; i++) {
        const char *function = invocation->hooks[i];
        if (!lookup_function(&modules, function) && !translate_hook(&modules, function))
            strings_add(&missing, function);
    }
    bool all_present = missing.all.count == 0;
    bool closed = (skips || !all_present) && complete && !modules_can_grow(&modules);
    explain_missing(invocation, target, &modules, &missing, closed);
    if (closed)
        warn_of_idle_skips(invocation, &modules);
    table_free(&missing);
    table_free(&modules);
    return all_present;
}

void preflight_without_hooks(const struct invocation *invocation, const struct target *target)
{
    struct table modules = {0};
    if (!isatty(STDERR_FILENO) || target->obstacle || target->has_own_malloc)
        return;
    if (modules_at_start(&modules, target) && !modules_use_api(&modules))
        console_say("%s begins no scope, so nothing is pooled%s: give --auto, name a function with "
                    "--around or "
                    "--each, or ask `poolscope suggest` for one",
                    path_base(invocation->command[0]),
                    modules_can_grow(&modules) ? " unless a plug-in or a child does" : "");
    table_free(&modules);
}

/* Says which programs the library could not look into. False if there was none. */
static bool tell_of_unsearched(const struct outcomes *outcomes, const char *function)
{
    size_t told = 0;
    for (size_t i = 0; i < outcomes->stripped.all.count && told < UNSEARCHED_MAX; i++, told++)
        console_say("cannot look for %s in %s: it was started without LD_PRELOAD or the POOLSCOPE_ "
                    "variables in its environment; put `poolscope run` after what clears them",
                    function, (const char *)outcomes->stripped.all.items[i]);
    for (size_t i = 0; i < outcomes->started.all.count && told < UNSEARCHED_MAX; i++) {
        const char *program = outcomes->started.all.items[i];
        const char *obstacle = target_obstacle(program);
        if (obstacle)
            console_say("cannot look for %s in %s: it %s", function, program, obstacle);
        told += obstacle != NULL;
    }
    return told > 0;
}

/* Says each reason for which `function` was refused. False if there is none. */
static bool tell_refusals(const struct outcomes *outcomes, const char *function)
{
    size_t length = strlen(function);
    bool any = false;
    for (size_t i = 0; i < outcomes->refused.all.count; i++) {
        const char *refusal = outcomes->refused.all.items[i];
        if (strncmp(refusal, function, length) == 0 && refusal[length] == '\t') {
            console_say("cannot hook %s: %s", function, refusal + length + 1);
            any = true;
        }
    }
    return any;
}

static bool judge(const struct outcomes *outcomes, const char *function, struct child_end end)
{
    bool refused = tell_refusals(outcomes, function);
    if (strings_have(&outcomes->hooked, function))
        return true;
    /* A refusal at the start ends the program before other functions can turn up. */
    bool cut_short = outcomes->refused.all.count > 0 && end.status == W_EXITCODE(STATUS_ERROR, 0);
    if (refused || cut_short)
        return false;
    if (!outcomes->loaded) {
        console_say("cannot hook %s: the library was not loaded into any process", function);
        return false;
    }
    const char *advice = advice_for(&outcomes->modules, function);
    bool partly = tell_of_unsearched(outcomes, function);
    if (end.left_running)
        console_say("%s is not found so far, but processes are still running%s", function, advice);
    else
        console_say("cannot hook %s: not found in any %sprogram or library that ran%s", function,
                    partly ? "other " : "", advice);
    return end.left_running;
}

bool preflight_after(const struct invocation *invocation, const struct outcomes *outcomes,
                     struct child_end end)
{
    bool all_hooked = true;
    for (size_t i = 0; i < invocation->hook_count; i++)
        all_hooked &= judge(outcomes, invocation->hooks[i], end);
    return all_hooked;
}
