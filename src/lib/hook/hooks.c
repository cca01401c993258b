/*
 * Finds the functions that the options name, in each module as it arrives. After start-up, all of
 * this runs inside dl_iterate_phdr, whose lock serialises it.
 */
#include "hook/hooks.h"

#include <string.h>
#include <sys/auxv.h>

#include "hook/outcome.h"
#include "hook/search.h"
#include "hook/stack.h"
#include "hook/trampoline.h"
#include "intercept/intercept.h"
#include "profile/profile.h"
#include "scope/mode.h"
#include "sys/say.h"
#include "unwind/unwind.h"

enum {
    MODULES_MAX = 4096
};

_Static_assert(2 * OPTION_LIST_MAX <= SEARCH_TARGETS_MAX,
               "--around and --each are searched at once");

/* Labels are first, since the first patch runs last: by then the call has begun its request. */
static struct hook_target targets[3 * OPTION_LIST_MAX];
static size_t target_count, label_count;

/* A module is known by its program headers' address. */
static struct {
    const void *module;
    bool present;
} searched[MODULES_MAX];
static size_t searched_count;

static void search(const module *in)
{
    if (label_count > 0)
        search_module(in, targets, label_count);
    search_module(in, targets + label_count, target_count - label_count);
    bool unmatched = false;
    for (size_t i = 0; i < target_count; i++)
        unmatched |= !targets[i].hooked;
    if (unmatched)
        outcome_searched(module_path(in->dlpi_name));
}

static int search_if_new(module *in, size_t size, void *unused)
{
    (void)size, (void)unused;
    for (size_t i = 0; i < searched_count; i++)
        if (searched[i].module == in->dlpi_phdr)
            return 0;
    if (searched_count == MODULES_MAX) {
        ONCE(say_aside("too many libraries are loaded: further ones are not hooked"));
        return 1;
    }
    searched[searched_count++].module = in->dlpi_phdr;
    bool is_loader = module_segment(in, PT_LOAD, module_loader_state()->r_brk);
    if (!module_is_ours(in) && !is_loader &&
        !module_segment(in, PT_LOAD, getauxval(AT_SYSINFO_EHDR)))
        search(in);
    return 0;
}

/* ---- Following the loader ---- */

static int mark_present(module *in, size_t size, void *unused)
{
    (void)size, (void)unused;
    for (size_t i = 0; i < searched_count; i++)
        searched[i].present |= searched[i].module == in->dlpi_phdr;
    return 0;
}

static int update(module *first, size_t size, void *unused)
{
    (void)first, (void)size, (void)unused;
    dl_iterate_phdr(mark_present, NULL);
    for (size_t i = searched_count; i-- > 0;) {
        if (!searched[i].present) {
            target_forget_module(searched[i].module);
            searched[i].module = searched[--searched_count].module;
        }
        searched[i].present = false;
    }
    dl_iterate_phdr(search_if_new, NULL);
    return 1;
}

/* The loader calls an empty function for debuggers' sake. dlopen itself is left as it is. */
static void on_loader_event(const struct patch *patch, uintptr_t stack)
{
    (void)patch, (void)stack;
    if (module_loader_state()->r_state != RT_CONSISTENT)
        return;
    if (target_count > 0)
        dl_iterate_phdr(update, NULL);
}

static void watch_loader(const char *trouble)
{
    static struct hook on_loader = {.kind = HOOK_NOTIFY, .notify = on_loader_event};
    const void *signal = (const void *)module_loader_state()->r_brk;
    const char *reason = trouble ? trouble : target_intercept(signal, &on_loader);
    if (reason)
        say("libraries loaded later will not be hooked, as the loader cannot be watched: %s",
            reason);
}

static bool patch_row(enum intercept_row row, struct hook *hook)
{
    bool all = true;
    const char *name;
    for (size_t i = 0; (name = intercept_row(row)[i].name); i++)
        all &= !target_intercept(module_find_beside(module_libc(), name), hook);
    return all;
}

/* False if control could leave a call unseen. */
static bool watch_jumps(void)
{
    static struct hook on_longjmp = {.kind = HOOK_LONGJMP};
    static struct hook on_switch = {.kind = HOOK_SWITCH};
    static struct hook on_lookup = {.kind = HOOK_UNWRAP};
    bool all = patch_row(INTERCEPT_LONGJMP, &on_longjmp);
    all &= patch_row(INTERCEPT_CONTEXTS, &on_switch);
    patch_row(INTERCEPT_LOOKUPS, &on_lookup);
    return all;
}

/* ---- Start and finish ---- */

/* False if any is refused at once, for `trouble` or for how it is written. */
static bool add_targets(const struct option_list *list, enum hook_kind kind, const char *trouble)
{
    bool all = true;
    for (size_t i = 0; i < list->count; i++) {
        if (kind == HOOK_LABEL && option_is_wire_label(list->items[i]))
            continue;
        if (target_start(&targets[target_count], list->items[i], kind, trouble))
            search_exports(&targets[target_count++]);
        else
            all = false;
    }
    return all;
}

/* A clean run would be taken as proof that release is safe. */
static void warn_of_idle_check(const struct options *options)
{
    if (options->check && options->policy == POOL_SCOPE_DEFAULT && process_is_first())
        say("hooks keep their survivors, so --check has nothing to find: "
            "add --policy release or collect (POOLSCOPE_POLICY)");
}

static bool wants_labels(const struct options *options)
{
    for (size_t i = 0; i < options->label.count && options_follow_requests(options); i++)
        if (!option_is_wire_label(options->label.items[i]))
            return true;
    return false;
}

/* Several offsets may have one name. */
static bool is_hooked(const char *name)
{
    for (size_t i = 0; i < target_count; i++)
        if (targets[i].hooked && strcmp(targets[i].hook.name, name) == 0)
            return true;
    return false;
}

static uintptr_t true_return(uintptr_t address)
{
    return is_trampoline(address) ? trampoline_slot(address)->address : 0;
}

/* False if any is refused. `trouble` is what arch_start has said. */
static bool start_targets(const struct options *options, const char *trouble)
{
    thread_at_exit = call_end_parked;
    unwind_see_through(true_return);
    outcome_loaded();
    if (options->around.count || options->each.count)
        warn_of_idle_check(options);
    if (options->around.count && options->policy == POOL_SCOPE_RELEASE)
        stack_start();
    const char *around_trouble = trouble;
    if (!trouble && options->around.count && !watch_jumps() &&
        options->policy == POOL_SCOPE_RELEASE)
        around_trouble = "libc's longjmp and swapcontext cannot be watched, which release needs";
    bool all = !wants_labels(options) || add_targets(&options->label, HOOK_LABEL, trouble);
    label_count = target_count;
    all &= add_targets(&options->around, HOOK_AROUND, around_trouble);
    all &= add_targets(&options->each, HOOK_EACH, trouble);
    if (target_count > 0)
        dl_iterate_phdr(update, NULL);
    if (target_count > 0)
        watch_loader(trouble);
    for (size_t i = 0; i < target_count; i++)
        all &= !targets[i].refused || is_hooked(targets[i].hook.name);
    return all;
}

static bool wants_hooks(const struct options *options)
{
    return options->around.count || options->each.count || wants_labels(options);
}

void hooks_start(void)
{
    const struct options *options = &process.options;
    mode_set_busy();
    if (wants_hooks(options) && !start_targets(options, arch_start()))
        outcome_start_failed();
    mode_clear_busy();
}

/* ---- In a running process; the loader's lock keeps its modules as they are ---- */

static int start_locked(module *first, size_t size, void *trouble)
{
    (void)first, (void)size;
    return start_targets(&process.options, trouble) ? 1 : -1;
}

const char *hooks_start_late(bool strict)
{
    static char refusal[OPTION_TEXT_MAX / 8];
    if (!wants_hooks(&process.options))
        return NULL;
    if (dl_iterate_phdr(start_locked, (void *)arch_start()) < 0)
        return "a function cannot be hooked; leave it out, and --auto finds the requests";
    for (size_t i = 0; i < target_count && strict; i++) {
        if (!is_hooked(targets[i].hook.name)) {
            struct text text = text_in(refusal, sizeof refusal);
            text_add(&text, targets[i].hook.name);
            text_add(&text, " is not in the program or its libraries; leave it out, and --auto "
                            "finds the requests");
            return refusal;
        }
    }
    return NULL;
}

static int stop_locked(module *first, size_t size, void *unused)
{
    (void)first, (void)size, (void)unused;
    target_count = label_count = searched_count = 0;
    return target_undo_all() ? 1 : -1;
}

const char *hooks_stop(void)
{
    return dl_iterate_phdr(stop_locked, NULL) < 0 ? "its hooks could not be taken out; try again"
                                                  : NULL;
}

void hooks_finish(void)
{
    for (size_t i = 0; i < target_count; i++)
        if (!targets[i].hooked && !targets[i].refused)
            search_give_up(&targets[i]);
}
