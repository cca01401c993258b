#include "cli/analysis/survival.h"

#include <string.h>

#include "cli/model/figures.h"

/* Survivors pile up if they are left again in a good share of requests, or in very many. */
enum {
    PILE_LEAST_REPEATS = 2,
    PILE_ONE_REQUEST_IN = 4,
    PILE_SURE_REPEATS = 100,
    LABEL_LEAST_REPEATS = 10,
    LABEL_FREED_ONE_IN = 8
};

/* Stale words and stray bytes point to a few of the allocations from a site that leaks. */
enum {
    STRAY_ONE_IN = 50
};

/* A site's `survival` says "leak" with no scan too, because programs rely on that. */
const struct survival_words survival_words[SURVIVALS] = {
    [SURVIVAL_NONE] = {"none", "none", "none", NULL},
    [SURVIVAL_HEAP] = {"on the heap", "heap", "on the heap",
                       "left on the heap (libc's own, skipped or paused): release spares those."},
    [SURVIVAL_RECENT] = {"not yet scanned", "recent", "not yet scanned",
                         "left since the last scan, and not yet judged."},
    [SURVIVAL_LEAKED] = {"leaked", "leaked", "leak", "leaked: nothing points to them."},
    [SURVIVAL_PILING] = {"piling up", "piling", "leak",
                         "never freed, request after request: lost, or a growing cache."},
    [SURVIVAL_UNCLEAR] = {"never freed", "unclear", "leak or state",
                          "never freed: too few requests to tell whether they pile up."},
    [SURVIVAL_GROWING] = {"held and growing", "growing", "growing",
                          "held and growing, as a cache is: the program still points to them."},
    [SURVIVAL_LASTING] = {"lasting state", "lasting", "lasting",
                          "held as lasting state: the program still points to them."},
    [SURVIVAL_RARE] = {"probably lasting", "rare", "lasting",
                       "never freed, and made once or rarely: probably lasting state."},
    [SURVIVAL_LATER] = {"freed later", "freed_later", "freed later",
                        "freed after the request had ended: dangling pointers under release."},
};

/* `left` cannot have come from more requests than it has allocations. */
static bool piles_up(const struct profile *profile, const struct handler *handler,
                     const struct stack *stack, struct profile_tally left)
{
    uint64_t repeats = figure_less(whole_count(left), 1);
    if (stack->repeats < repeats)
        repeats = stack->repeats;
    /* A sampled stack is seen in few of the requests that use it. */
    return repeats >= PILE_LEAST_REPEATS && (profile->sample || repeats >= PILE_SURE_REPEATS ||
                                             repeats >= handler->requests / PILE_ONE_REQUEST_IN);
}

static enum survival judge_held(const struct profile *profile, const struct handler *handler,
                                const struct stack *stack, struct profile_tally held)
{
    if (profile->window) /* what is held there is itself growth */
        return SURVIVAL_GROWING;
    enum trend trend = stack->whole->trend;
    bool rising =
        trend == TREND_RISING || (trend == TREND_UNKNOWN && held.count > stack->fates.later.count &&
                                  piles_up(profile, handler, stack, held));
    return rising && !handler->settled ? SURVIVAL_GROWING : SURVIVAL_LASTING;
}

/* What a label's part of a stack has left, if it keeps leaving survivors and frees hardly any. */
static struct profile_tally never_freed(const struct stack *part)
{
    const struct fates *fates = &part->fates;
    struct profile_tally left =
        tally_less(tally_less(fates->survived, fates->later), fates->leaked);
    bool keeps = part->depth && part->repeats >= LABEL_LEAST_REPEATS &&
                 whole_count(left) > part->repeats &&
                 left.bytes / LABEL_FREED_ONE_IN > fates->later.bytes;
    return keeps ? left : (struct profile_tally){0};
}

/* Each thread may come to one site by a stack of its own. */
static bool most_requests_add(const struct stack *part)
{
    const struct label *label = part->label;
    uint64_t adding = 0;
    for (size_t i = 0; i < label->stacks.count; i++) {
        const struct stack *other = label->stacks.items[i];
        if (never_freed(other).count && other->locations[0] == part->locations[0])
            figure_add(&adding, other->repeats);
    }
    return adding >= label->figures.requests / 8 * 7;
}

/*
 * What the labels have left whose requests keep adding. The stack's trend can miss that: other
 * requests may make garbage by the same stack, or be all that the last scans saw.
 */
static struct profile_tally kept_by_labels(const struct stack *stack)
{
    struct profile_tally kept = {0};
    for (size_t i = 0; i < stack->parts.count; i++) {
        const struct stack *part = stack->parts.items[i];
        if (never_freed(part).count && most_requests_add(part))
            tally_add(&kept, never_freed(part));
    }
    return kept;
}

static enum survival judge_unscanned(const struct profile *profile, const struct handler *handler,
                                     const struct stack *stack, struct profile_tally left)
{
    if (stack->whole->fates.leaked.count || stack->whole->fates.held.count)
        return SURVIVAL_RECENT;
    if (handler_is_outside(handler))
        return SURVIVAL_UNCLEAR;
    if (stack->route != PROFILE_ROUTE_POOL)
        return SURVIVAL_HEAP;
    if (piles_up(profile, handler, stack, left))
        return SURVIVAL_PILING;
    return profile->sample || handler->requests <= PILE_LEAST_REPEATS ? SURVIVAL_UNCLEAR
                                                                      : SURVIVAL_RARE;
}

void stack_survivors(const struct profile *profile, const struct handler *handler,
                     const struct stack *stack, struct profile_tally kinds[SURVIVALS])
{
    const struct fates *fates = &stack->fates;
    memset(kinds, 0, SURVIVALS * sizeof *kinds);
    kinds[SURVIVAL_LATER] = fates->later;
    kinds[SURVIVAL_LEAKED] = fates->leaked;

    /* Some of what the last scan found held may have been freed since. */
    struct profile_tally left =
        tally_less(tally_less(fates->survived, fates->later), fates->leaked);
    struct profile_tally held = tally_least(fates->held, left);
    left = tally_less(left, held);
    kinds[SURVIVAL_GROWING] = tally_least(kept_by_labels(stack), held);
    held = tally_less(held, kinds[SURVIVAL_GROWING]);
    if (held.count)
        tally_add(&kinds[judge_held(profile, handler, stack, held)], held);
    if (left.count)
        kinds[judge_unscanned(profile, handler, stack, left)] = left;
}

struct profile_tally stack_unjudged(const struct stack *stack)
{
    const struct fates *fates = &stack->fates;
    struct profile_tally live =
        tally_least(tally_less(fates->survived, fates->later), fates->unfreed);
    struct profile_tally rest = tally_less(tally_less(live, fates->leaked), fates->held);
    return rest.count ? rest : (struct profile_tally){0};
}

enum survival stack_danger(const struct stack *stack, const struct profile_tally kinds[SURVIVALS])
{
    for (enum survival kind = SURVIVALS - 1; kind > SURVIVAL_NONE; kind--) {
        bool held = kind == SURVIVAL_GROWING || kind == SURVIVAL_LASTING;
        if (kinds[kind].count > (held ? kinds[SURVIVAL_LEAKED].count / STRAY_ONE_IN : 0))
            return stack->route == PROFILE_ROUTE_POOL ? kind : SURVIVAL_HEAP;
    }
    return SURVIVAL_NONE;
}
