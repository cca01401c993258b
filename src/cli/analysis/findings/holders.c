#include "cli/analysis/findings/holders.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    SEARCHED_STACKS_MAX = 64 /* on the way from a holding allocation to a root */
};

static char *describe_root(const struct holder *holder)
{
    const struct location *global = holder->global;
    if (holder->kind == PROFILE_HELD_BY_THREAD)
        return xstrdup("a thread's stack, registers or thread-local variables");
    if (!global || !global->module)
        return xstrdup("memory with no name, such as a mapping of the program's own");
    if (global->variable)
        return printed("the global %s", global->variable->shown);
    return printed("an unnamed global at 0x%" PRIx64 " in %s", global->address,
                   global->module->name->shown);
}

/* An earlier holder counts only if nothing is held now. */
static bool is_keeper(const struct holder *holder, const struct fates *fates)
{
    return holder->kind != PROFILE_LOST_WITH_STACK && (holder->held.count || !fates->held.count);
}

static bool is_better_root(const struct holder *holder, const struct holder *best)
{
    if (!best || !holder->global == !best->global)
        return !best || holder->held.bytes > best->held.bytes;
    return holder->global != NULL;
}

/* The nearest holder that is no allocation, by a search outwards from `stack`; or NULL. */
static const struct holder *find_root(const struct stack *stack)
{
    const struct stack *queue[SEARCHED_STACKS_MAX] = {stack};
    const struct holder *best = NULL;
    for (size_t at = 0, count = 1; !best && at < count; at++) {
        for (size_t i = 0; i < queue[at]->holders.count; i++) {
            const struct holder *holder = queue[at]->holders.items[i];
            size_t known = 0;
            while (known < count && queue[known] != holder->stack)
                known++;
            if (!is_keeper(holder, &queue[at]->fates))
                continue;
            if (!holder->stack && is_better_root(holder, best))
                best = holder;
            else if (holder->stack && known == count && count < SEARCHED_STACKS_MAX)
                queue[count++] = holder->stack;
        }
    }
    return best;
}

static void add_keeper(struct table *keepers, const struct holder *holder, char *name, char *text)
{
    static const char *const kinds[] = {[PROFILE_HELD_BY_GLOBAL] = "global",
                                        [PROFILE_HELD_BY_THREAD] = "thread",
                                        [PROFILE_HELD_BY_STACK] = "allocation",
                                        [PROFILE_HELD_BY_OTHER] = "other"};
    bool added;
    struct keeper *keeper = table_get(keepers, text, strlen(text) + 1, sizeof *keeper, &added);
    if (added)
        *keeper = (struct keeper){kinds[holder->kind], name, table_key(keeper), {0}};
    else
        free(name);
    tally_add(&keeper->held, holder->held);
    free(text);
}

/* The links of a list hold each other, so whatever holds the first is what holds them. */
static void add_allocation(struct table *keepers, const struct report_site *site,
                           const struct holder *holder)
{
    struct report_site other = site_of(holder->stack);
    const struct holder *root = find_root(holder->stack);
    char *from = root ? describe_root(root) : NULL;
    if (root && other.frame == site->frame) {
        const struct string *variable = root->global ? root->global->variable : NULL;
        add_keeper(keepers, &(struct holder){.kind = root->kind, .held = holder->held},
                   variable ? xstrdup(variable->shown) : NULL, from);
        return;
    }
    char *name = site_describe(&other, true);
    add_keeper(keepers, holder, name,
               printed("an allocation from %s%s%s", name, from ? ", reached from " : "",
                       from ? from : ""));
    free(from);
}

static double keeper_bytes(const void *keeper)
{
    return (double)((const struct keeper *)keeper)->held.bytes;
}

void keepers_find(struct table *keepers, const struct report_site *site)
{
    for (size_t i = 0; i < site->stacks.count; i++) {
        const struct list *holders = &((const struct stack *)site->stacks.items[i])->whole->holders;
        for (size_t j = 0; j < holders->count; j++) {
            const struct holder *holder = holders->items[j];
            const struct string *variable = holder->global ? holder->global->variable : NULL;
            if (!is_keeper(holder, &site->fates))
                continue;
            if (holder->stack)
                add_allocation(keepers, site, holder);
            else
                add_keeper(keepers, holder, variable ? xstrdup(variable->shown) : NULL,
                           describe_root(holder));
        }
    }
    list_rank(&keepers->all, keeper_bytes);
}

bool finding_has_keepers(const struct finding *finding)
{
    return finding->kind == SURVIVAL_GROWING || finding->kind == SURVIVAL_LASTING ||
           finding_had_piled_up(finding);
}

void keepers_free(struct table *keepers)
{
    for (size_t i = 0; i < keepers->all.count; i++)
        free(((struct keeper *)keepers->all.items[i])->name);
    table_free(keepers);
}

static double culprit_bytes(const void *culprit)
{
    return (double)((const struct culprit *)culprit)->leaked.bytes;
}

void culprits_find(struct table *culprits, const struct report_site *site)
{
    for (size_t i = 0; i < site->stacks.count; i++) {
        const struct stack *stack = site->stacks.items[i];
        struct list callers = {0};
        if (!stack->fates.leaked.count)
            continue;
        site_callers(stack, 1, &callers);
        const char *name = callers.count ? callers.items[0] : "";
        struct culprit *culprit =
            table_get(culprits, name, strlen(name) + 1, sizeof *culprit, NULL);
        culprit->caller = table_key(culprit);
        tally_add(&culprit->leaked, stack->fates.leaked);
        if (!culprit->chief || stack->fates.leaked.bytes > culprit->chief->fates.leaked.bytes)
            culprit->chief = stack;
        list_free_items(&callers);
    }
    list_rank(&culprits->all, culprit_bytes);
}

const struct stack *finding_owner(const struct finding *finding)
{
    const struct list *holders = &finding->chief->whole->holders;
    const struct holder *most = NULL;
    for (size_t i = 0; finding->owned.bytes > finding->tally.bytes / 2 && i < holders->count; i++) {
        const struct holder *holder = holders->items[i];
        if (holder->kind == PROFILE_LOST_WITH_STACK && holder->stack &&
            !stacks_share_site(finding->chief->whole, holder->stack) &&
            (!most || holder->held.bytes > most->held.bytes))
            most = holder;
    }
    return most ? most->stack : NULL;
}

const struct label *site_chief_label(const struct report_site *site, enum weight weight,
                                     uint64_t *bytes)
{
    struct table sums = {0};
    const struct label *most = NULL;
    *bytes = 0;
    for (size_t i = 0; i < site->stacks.count; i++) {
        const struct list *parts = &((const struct stack *)site->stacks.items[i])->parts;
        for (size_t j = 0; j < parts->count; j++) {
            const struct stack *part = parts->items[j];
            uint64_t *sum = table_get(&sums, &part->label, sizeof part->label, sizeof *sum, NULL);
            figure_add(sum, fates_weight(&part->fates, weight));
            if (*sum > *bytes) {
                *bytes = *sum;
                most = part->label;
            }
        }
    }
    table_free(&sums);
    return most;
}
