#include "hook/target.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>

#include "common/mover/extent.h"
#include "hook/outcome.h"
#include "hook/repatch.h"
#include "hook/unsafe.h"

enum {
    PATCHES_MAX = 4096,
    REASON_MAX = 256
};

static struct {
    struct repatch made;
    const void *module;
} patches[PATCHES_MAX];
static size_t patch_count;

/* Two names for one function make one scope. */
static bool do_the_same(const struct hook *one, const struct hook *other)
{
    return one == other || (one->kind == other->kind && one->kind != HOOK_NOTIFY &&
                            one->argument == other->argument);
}

/* A patch on a patched function runs before the earlier one. */
static const char *install(const module *in, uintptr_t entry, size_t size, struct hook *hook)
{
    for (size_t i = 0; i < patch_count; i++)
        if (patches[i].made.patch->entry == entry && do_the_same(patches[i].made.patch->hook, hook))
            return NULL;
    if (patch_count == PATCHES_MAX)
        return "too many functions are hooked";
    struct patch_site site = {.in = in,
                              .entry = entry,
                              .size = size,
                              .loops_allowed = hook->kind != HOOK_EACH,
                              .is_empty = entry == module_loader_state()->r_brk,
                              .hook = hook};
    const char *reason = repatch_install(&patches[patch_count].made, &site);
    if (!reason)
        patches[patch_count++].module = in->dlpi_phdr;
    return reason;
}

bool target_is_at(const struct hook_target *target, uintptr_t entry)
{
    for (size_t i = 0; i < patch_count; i++)
        if (patches[i].made.patch->entry == entry && patches[i].made.patch->hook == &target->hook)
            return true;
    return false;
}

const char *target_intercept(const void *function, struct hook *hook)
{
    module in;
    if (!module_at((uintptr_t)function, &in))
        return "it cannot be found";
    return install(&in, (uintptr_t)function, 0, hook);
}

void target_forget_module(const void *headers)
{
    for (size_t i = patch_count; i-- > 0;) {
        if (patches[i].module == headers) {
            patch_discard(patches[i].made.patch);
            /* Their order is kept, since a function may have several. */
            memmove(&patches[i], &patches[i + 1], (--patch_count - i) * sizeof *patches);
        }
    }
}

bool target_undo_all(void)
{
    for (; patch_count > 0; patch_count--) {
        repatch_undo(&patches[patch_count - 1].made);
        if (repatch_stands(&patches[patch_count - 1].made))
            return false;
    }
    return true;
}

void target_refuse(struct hook_target *target, const char *reason)
{
    if (!target->refused)
        outcome_refused(target->hook.name, reason);
    target->refused = true;
}

static void conclude(struct hook_target *target, const char *reason)
{
    if (reason)
        target_refuse(target, reason);
    else if (!target->hooked)
        outcome_hooked(target->hook.name);
    target->hooked |= !reason;
}

struct implementation {
    struct hook_target *target;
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
static void hook_resolved(struct hook_target *target, const void *resolver)
{
    struct implementation chosen = {target, arch_resolve(resolver)};
    dl_iterate_phdr(hook_implementation, &chosen);
}

static void on_resolver_called(const struct patch *patch, uintptr_t stack)
{
    (void)stack;
    hook_resolved((struct hook_target *)patch->hook, patch->resume);
}

void target_hook_symbol(struct hook_target *target, const module *in, const struct symbol *symbol)
{
    uintptr_t entry = in->dlpi_addr + symbol->address;
    const char *reason = unsafe_to_hook(in, symbol, target->hook.kind);
    if (reason)
        target_refuse(target, reason);
    else if (!symbol->indirect)
        conclude(target, install(in, entry, symbol->size, &target->hook));
    else if (module_is_relocated(in))
        hook_resolved(target, (const void *)entry);
    else /* the resolver cannot run yet, and the loader will call it */
        conclude(target, install(in, entry, symbol->size, &target->on_resolver));
}

static void refuse_fragment(struct hook_target *target, const module *in, uintptr_t owner)
{
    char reason[REASON_MAX];
    (void)snprintf(
        reason, sizeof reason,
        "it is in a fragment that the compiler split off a function; try %.*s+0x%" PRIxPTR,
        (int)target->spec.module_length, target->spec.module, owner - in->dlpi_addr);
    target_refuse(target, reason);
}

/* A report names a frame by its return address, which stands for the function that it is in. */
void target_hook_offset(struct hook_target *target, const module *in)
{
    uintptr_t address = in->dlpi_addr + target->spec.offset;
    struct extent extent;
    bool is_entry = extent_at(in, address, &extent) && extent.start == address && extent.callable;
    if (!is_entry && extent_at(in, address - 1, &extent) &&
        arch_follows_call(extent.start, address)) {
        uintptr_t owner = extent.callable ? 0 : extent_owner(in, &extent);
        if (owner) {
            refuse_fragment(target, in, owner);
            return;
        }
        address = extent.start;
    }
    target_hook_symbol(target, in,
                       &(struct symbol){.name = "", .address = address - in->dlpi_addr});
}

bool target_start(struct hook_target *target, const char *text, enum hook_kind kind,
                  const char *trouble)
{
    const char *mistake = kind == HOOK_LABEL ? spec_parse_label(&target->spec, text)
                                             : spec_parse(&target->spec, text);
    target->hook = (struct hook){.kind = kind,
                                 .name = target->spec.name,
                                 .argument = kind == HOOK_LABEL ? target->spec.argument - 1 : 0};
    target->hooked = target->refused = target->exported = false;
    target->on_resolver = (struct hook){.kind = HOOK_NOTIFY, .notify = on_resolver_called};
    if (trouble || mistake)
        outcome_refused(target->spec.name, trouble ? trouble : mistake);
    return !trouble && !mistake;
}
