#include "cli/launch/preflight.h"

#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/launch/lookup.h"
#include "cli/launch/modules.h"
#include "cli/support/quit.h"
#include "sys/path.h"

/* glibc loads these for any program, with no call of dlopen in sight. */
static bool may_come_with_glibc(const char *function)
{
    return strstr(function, "nss_") || strstr(function, "gconv") || strstr(function, "_Unwind_");
}

static const char *advice_for(const struct string_set *modules, const char *function)
{
    const char *question = lookup_function_advice(modules, function);
    return question[0]
               ? question
               : "; if it is stripped or inlined, `poolscope suggest` finds what can be hooked";
}

/* A server may not exit for days, so a person who is watching hears of a likely slip now. */
static void voice_doubt(const struct string_set *modules, const struct target *target,
                        const char *function)
{
    if (!isatty(STDERR_FILENO) || !path_same_file(target->file, target->program))
        return;
    const char *question = lookup_function_advice(modules, function);
    if (question[0])
        console_say("%s is not found yet, but may come with a plug-in or a child%s", function,
                    question);
}

static void warn_of_idle_skips(const struct invocation *invocation,
                               const struct string_set *modules)
{
    const struct option_list *skip = &invocation->options.skip;
    for (size_t i = 0; i < skip->count; i++)
        if (!lookup_module(modules, skip->items[i]))
            console_say("--skip %s has no effect: %s loads no such library%s", skip->items[i],
                        path_base(invocation->command[0]),
                        lookup_module_advice(modules, skip->items[i]));
}

bool preflight_before(const struct invocation *invocation, const struct target *target)
{
    if (invocation->hook_count == 0 && invocation->options.skip.count == 0)
        return true;
    struct string_set modules = {0};
    bool closed = modules_at_start(&modules, target) && !modules_can_grow(&modules);
    bool all_present = true;
    bool hopeless = false;
    for (size_t i = 0; i < invocation->hook_count; i++) {
        const char *function = invocation->hooks[i];
        if (lookup_function(&modules, function))
            continue;
        all_present = false;
        if (closed && !may_come_with_glibc(function)) {
            console_say("cannot hook %s: not found in %s or its libraries%s", function,
                        path_base(invocation->command[0]), advice_for(&modules, function));
            hopeless = true;
        } else {
            voice_doubt(&modules, target, function);
        }
    }
    if (hopeless)
        exit(STATUS_ERROR);
    if (closed)
        warn_of_idle_skips(invocation, &modules);
    string_set_clear(&modules);
    return all_present;
}

/* Says each reason for which `function` was refused. False if there is none. */
static bool tell_refusals(const struct heard *heard, const char *function)
{
    size_t length = strlen(function);
    bool any = false;
    for (size_t i = 0; i < heard->refused.count; i++) {
        const char *refusal = heard->refused.items[i];
        if (strncmp(refusal, function, length) == 0 && refusal[length] == '\t') {
            console_say("cannot hook %s: %s", function, refusal + length + 1);
            any = true;
        }
    }
    return any;
}

static bool judge(const struct heard *heard, const char *function, struct child_end end)
{
    bool refused = tell_refusals(heard, function);
    if (string_set_has(&heard->hooked, function))
        return true;
    /* A refusal at the start ends the program before other functions can turn up. */
    bool cut_short = heard->refused.count > 0 && end.status == W_EXITCODE(STATUS_ERROR, 0);
    if (refused || cut_short)
        return false;
    if (!heard->loaded) {
        console_say("cannot hook %s: the library was not loaded into any process", function);
        return false;
    }
    const char *advice = advice_for(&heard->modules, function);
    if (end.left_running)
        console_say("%s is not found so far, but processes are still running%s", function, advice);
    else
        console_say("cannot hook %s: not found in any program or library that ran%s", function,
                    advice);
    return end.left_running;
}

bool preflight_after(const struct invocation *invocation, const struct heard *heard,
                     struct child_end end)
{
    bool all_hooked = true;
    for (size_t i = 0; i < invocation->hook_count; i++)
        all_hooked &= judge(heard, invocation->hooks[i], end);
    return all_hooked;
}
