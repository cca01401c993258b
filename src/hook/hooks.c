/*
 * Finds the functions that the options name, in each module as it arrives. After start-up, all of
 * this runs inside dl_iterate_phdr, whose lock serialises it.
 */
#include "hook/hooks.h"

#include <string.h>
#include <sys/auxv.h>

#include "elf/spec.h"
#include "elf/symbol.h"
#include "hook/call.h"
#include "hook/outcome.h"
#include "hook/probe.h"
#include "hook/stack.h"
#include "hook/unsafe.h"
#include "profile/observe.h"
#include "scope/mode.h"
#include "sys/os.h"
#include "sys/say.h"

enum {
    PATCHES_MAX = 4096,
    MODULES_MAX = 4096
};

/* One FUNC. */
struct target {
    struct hook on_resolver; /* first, so that a resolver's patch leads back here */
    struct hook hook;
    struct spec spec;
    bool hooked, refused;
    bool in_this_module;
};

static struct target targets[2 * OPTION_LIST_MAX];
static size_t target_count;

/* A module is known by its program headers' address. */
static struct {
    const struct patch *patch;
    const void *module;
} patches[PATCHES_MAX];
static size_t patch_count;

static struct {
    const void *module;
    bool present;
} searched[MODULES_MAX];
static size_t searched_count;

/* Later modules are searched before the loader has relocated them. */
static bool started;

/* ---- Patching ---- */

static const char *install(const module *in, uintptr_t entry, size_t size, struct hook *hook)
{
    for (size_t i = 0; i < patch_count; i++)
        if (patches[i].patch->entry == entry && patches[i].patch->hook->kind == hook->kind &&
            (hook->kind != HOOK_NOTIFY || patches[i].patch->hook == hook))
            return NULL;
    if (patch_count == PATCHES_MAX)
        return "too many functions are hooked";
    struct patch_request request = {in, entry, size, hook->kind != HOOK_EACH, hook};
    const char *reason = patch_install(&request, &patches[patch_count].patch);
    if (!reason)
        patches[patch_count++].module = in->dlpi_phdr;
    return reason;
}

static void conclude(struct target *target, const char *reason)
{
    if (reason && !target->refused)
        outcome_refused(target->hook.name, reason);
    if (!reason && !target->hooked)
        outcome_hooked(target->hook.name);
    *(reason ? &target->refused : &target->hooked) = true;
}

struct implementation {
    struct target *target;
    uintptr_t entry;
};

static int hook_implementation(module *in, size_t size, void *data)
{
    (void)size;
    const struct implementation *chosen = data;
    if (!module_segment(in, PT_LOAD, chosen->entry))
        return 0;
    bool in_kernel = module_segment(in, PT_LOAD, getauxval(AT_SYSINFO_EHDR));
    conclude(chosen->target, in_kernel ? "its code is the kernel's"
                                       : install(in, chosen->entry, 0, &chosen->target->hook));
    return 1;
}

/* An IFUNC's symbol is a resolver, which answers with the function that calls will reach. */
static void hook_resolved(struct target *target, const void *resolver)
{
    struct implementation chosen = {target, ((uintptr_t(*)(void))resolver)()};
    dl_iterate_phdr(hook_implementation, &chosen);
}

static void on_resolver_called(const struct patch *patch, uintptr_t stack)
{
    (void)stack;
    hook_resolved((struct target *)patch->hook, patch->resume);
}

static void hook_symbol(struct target *target, const module *in, const struct symbol *symbol)
{
    uintptr_t entry = in->dlpi_addr + symbol->address;
    const char *reason = unsafe_to_hook(in, symbol, target->hook.kind, started);
    if (!reason && symbol->indirect && !started)
        hook_resolved(target, (const void *)entry);
    else if (!reason)
        conclude(target, install(in, entry, symbol->size,
                                 symbol->indirect ? &target->on_resolver : &target->hook));
    else
        conclude(target, reason);
}

/* ---- Searching ---- */

static void consider_symbol(const struct symbol *symbol, void *in)
{
    for (struct target *target = targets; target < targets + target_count; target++)
        if (target->in_this_module && spec_names_symbol(&target->spec, symbol->name))
            hook_symbol(target, in, symbol);
}

/* The program calls our getline in place of libc's, so ours is the one to hook. */
static bool hook_our_export(struct target *target, const char *name)
{
    module ours;
    const ElfW(Sym) *found =
        module_at((uintptr_t)hooks_start, &ours) ? module_symbol(&ours, name) : NULL;
    if (found)
        hook_symbol(target, &ours, &(struct symbol){name, found->st_value, found->st_size, false});
    return found != NULL;
}

static bool hook_interposed(struct target *target)
{
    /* An optimised build turns getline into this. */
    if (strcmp(target->spec.function, "getline") == 0)
        hook_our_export(target, "__getdelim");
    return hook_our_export(target, target->spec.function);
}

static void search(module *in)
{
    const char *path = module_path(in->dlpi_name);
    bool is_libc = module_segment(in, PT_LOAD, (uintptr_t)module_libc());
    bool by_name = false;
    bool unmatched = false;
    for (struct target *target = targets; target < targets + target_count; target++) {
        const struct spec *spec = &target->spec;
        bool named = !spec->module || spec_names_module(spec->module, spec->module_length, path);
        if (named && !spec->function)
            hook_symbol(target, in, &(struct symbol){.name = "", .address = spec->offset});
        target->in_this_module = named && spec->function && !(is_libc && hook_interposed(target));
        by_name |= target->in_this_module;
        unmatched |= !target->hooked;
    }
    if (by_name)
        symbols_each(path, consider_symbol, in);
    if (unmatched)
        outcome_searched(path);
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

static void forget_module(const void *gone)
{
    for (size_t i = patch_count; i-- > 0;) {
        if (patches[i].module == gone) {
            patch_discard(patches[i].patch);
            patches[i] = patches[--patch_count];
        }
    }
}

static int update(module *first, size_t size, void *unused)
{
    (void)first, (void)size, (void)unused;
    dl_iterate_phdr(mark_present, NULL);
    for (size_t i = searched_count; i-- > 0;) {
        if (!searched[i].present) {
            forget_module(searched[i].module);
            searched[i] = searched[--searched_count];
        }
        searched[i].present = searched[searched_count].present = false;
    }
    dl_iterate_phdr(search_if_new, NULL);
    return 1;
}

/* The loader calls an empty function for debuggers' sake. dlopen itself is left as it is. */
static void on_loader_event(const struct patch *patch, uintptr_t stack)
{
    (void)patch, (void)stack;
    if (module_loader_state()->r_state == RT_CONSISTENT)
        dl_iterate_phdr(update, NULL);
}

static const char *intercept(const void *function, struct hook *hook)
{
    module in;
    if (!module_at((uintptr_t)function, &in))
        return "it cannot be found";
    return install(&in, (uintptr_t)function, 0, hook);
}

static void watch_loader(void)
{
    static struct hook on_loader = {.kind = HOOK_NOTIFY, .notify = on_loader_event};
    const char *reason = intercept((const void *)module_loader_state()->r_brk, &on_loader);
    if (reason)
        say("libraries loaded later will not be hooked, as the loader cannot be watched: %s",
            reason);
}

/* False if control could leave a call unseen. */
static bool watch_jumps(void)
{
    static struct hook on_longjmp = {.kind = HOOK_LONGJMP};
    static struct hook on_switch = {.kind = HOOK_SWITCH};
    static struct hook on_lookup = {.kind = HOOK_UNWRAP};
    static const struct {
        const char *name;
        struct hook *hook;
    } jumps[] = {{"siglongjmp", &on_longjmp}, {"longjmp", &on_longjmp},
                 {"_longjmp", &on_longjmp},   {"__longjmp_chk", &on_longjmp},
                 {"swapcontext", &on_switch}, {"setcontext", &on_switch},
                 {"dlopen", &on_lookup},      {"dlmopen", &on_lookup},
                 {"dlsym", &on_lookup},       {"dlvsym", &on_lookup}};
    const void *libc = module_libc();
    bool all = true;
    for (size_t i = 0; i < LENGTH(jumps); i++)
        if (intercept(module_find_beside(libc, jumps[i].name), jumps[i].hook))
            all &= jumps[i].hook == &on_lookup;
    return all;
}

/* ---- Start and finish ---- */

/* False if any is refused at once, for `trouble` or for how it is written. */
static bool add_targets(const struct option_list *list, enum hook_kind kind, const char *trouble)
{
    bool all = true;
    for (size_t i = 0; i < list->count; i++) {
        struct target *target = &targets[target_count];
        const char *reason = trouble ? trouble : spec_parse(&target->spec, list->items[i]);
        target->hook = (struct hook){.kind = kind, .name = list->items[i]};
        target->on_resolver = (struct hook){.kind = HOOK_NOTIFY, .notify = on_resolver_called};
        if (reason)
            outcome_refused(list->items[i], reason);
        else
            target_count++;
        all &= !reason;
    }
    return all;
}

/* A clean run would be taken as proof that release is safe. */
static void warn_of_idle_check(const struct options *options)
{
    if (options->check && options->policy == POOL_SCOPE_DEFAULT && process_is_first())
        say("hooks keep their survivors, so --check cannot show that release is safe: "
            "add --policy release (POOLSCOPE_POLICY=release)");
}

static void start_targets(const struct options *options)
{
    thread_at_exit = call_end_parked;
    outcome_loaded();
    warn_of_idle_check(options);
    const char *trouble = arch_start();
    if (options->around.count && (options->policy == POOL_SCOPE_RELEASE || watch.closely))
        stack_start();
    const char *around_trouble = trouble;
    if (!trouble && options->around.count && !watch_jumps() &&
        options->policy == POOL_SCOPE_RELEASE)
        around_trouble = "libc's longjmp and swapcontext cannot be watched, which release needs";
    bool all = add_targets(&options->around, HOOK_AROUND, around_trouble);
    all &= add_targets(&options->each, HOOK_EACH, trouble);
    if (target_count > 0) {
        dl_iterate_phdr(update, NULL);
        started = true;
        watch_loader();
    }
    for (size_t i = 0; i < target_count; i++)
        all &= targets[i].hooked || !targets[i].refused;
    if (!all)
        outcome_start_failed();
}

void hooks_start(void)
{
    const struct options *options = &process.options;
    mode_set_busy();
    if (options->suggest && observe_is_on())
        probes_start();
    else if (options->around.count || options->each.count)
        start_targets(options);
    mode_clear_busy();
}

void hooks_finish(void)
{
    for (size_t i = 0; i < target_count; i++)
        if (!targets[i].hooked && !targets[i].refused)
            outcome_never_found(targets[i].hook.name);
}
