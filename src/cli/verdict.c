#include "cli/verdict.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/lookup.h"
#include "cli/modules.h"
#include "cli/quit.h"
#include "common/path.h"

/* What the library reported, from every process. */
struct heard {
    bool loaded;
    struct string_set hooked, refused, modules;
};

/* glibc loads these for any program, with no call of dlopen in sight. */
static bool may_come_with_glibc(const char *function)
{
    return strstr(function, "nss_") || strstr(function, "gconv") || strstr(function, "_Unwind_");
}

static void warn_of_idle_skips(const struct request *request, const struct string_set *modules)
{
    const struct option_list *skip = &request->options.skip;
    for (size_t i = 0; i < skip->count; i++)
        if (!lookup_module(modules, skip->items[i]))
            console_say("--skip %s has no effect: %s loads no such library%s", skip->items[i],
                        path_base(request->command[0]),
                        lookup_module_advice(modules, skip->items[i]));
}

bool verdict_before(const struct request *request, const struct target *target)
{
    if (request->hook_count == 0 && request->options.skip.count == 0)
        return true;
    struct string_set modules = {0};
    bool closed = modules_at_start(&modules, target) && !modules_can_grow(&modules);
    bool all_present = true;
    bool hopeless = false;
    for (size_t i = 0; i < request->hook_count; i++) {
        const char *function = request->hooks[i];
        if (lookup_function(&modules, function))
            continue;
        all_present = false;
        if (closed && !may_come_with_glibc(function)) {
            console_say("cannot hook %s: not found in %s or its libraries%s", function,
                        path_base(request->command[0]), lookup_function_advice(&modules, function));
            hopeless = true;
        }
    }
    if (hopeless)
        exit(STATUS_ERROR);
    if (closed)
        warn_of_idle_skips(request, &modules);
    string_set_clear(&modules);
    return all_present;
}

static void hear_line(struct heard *heard, char *line)
{
    const char *kind = strsep(&line, "\t");
    if (strcmp(kind, "loaded") == 0)
        heard->loaded = true;
    else if (line && strcmp(kind, "hooked") == 0)
        string_set_add(&heard->hooked, line);
    else if (line && strcmp(kind, "refused") == 0)
        string_set_add(&heard->refused, line); /* the function, a tab, and the reason */
    else if (line && strcmp(kind, "module") == 0)
        string_set_add(&heard->modules, line);
}

static void hear(struct heard *heard, FILE *file)
{
    char *line = NULL;
    size_t size = 0;
    while (getline(&line, &size, file) > 0) {
        line[strcspn(line, "\n")] = '\0';
        hear_line(heard, line);
    }
    free(line);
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

static bool judge(const struct heard *heard, const char *function, bool left_running)
{
    bool refused = tell_refusals(heard, function);
    if (string_set_has(&heard->hooked, function))
        return true;
    if (refused)
        return false;
    if (!heard->loaded) {
        console_say("cannot hook %s: the library was not loaded into any process", function);
        return false;
    }
    const char *advice = lookup_function_advice(&heard->modules, function);
    if (left_running)
        console_say("%s is not found so far, but processes are still running%s", function, advice);
    else
        console_say("cannot hook %s: not found in any program or library that ran%s", function,
                    advice);
    return left_running;
}

bool verdict_after(const struct request *request, const char *status_path, bool left_running)
{
    struct heard heard = {0};
    FILE *file = fopen(status_path, "re");
    if (!file)
        return true; /* temporary files were cleared during a long run, so nothing is known */
    hear(&heard, file);
    fclose(file);
    bool all_hooked = true;
    for (size_t i = 0; i < request->hook_count; i++)
        all_hooked &= judge(&heard, request->hooks[i], left_running);
    string_set_clear(&heard.hooked);
    string_set_clear(&heard.refused);
    string_set_clear(&heard.modules);
    return all_hooked;
}
