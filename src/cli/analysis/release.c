#include "cli/analysis/release.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/model/figures.h"
#include "cli/support/escape.h"

/* A stack leaks if it leaves survivors again in a good share of requests, or in very many. */
enum {
    LEAK_LEAST_REPEATS = 2,
    LEAK_ONE_REQUEST_IN = 4,
    LEAK_SURE_REPEATS = 100
};

struct evidence {
    struct profile_tally survivors[SURVIVALS];
    struct profile_tally open; /* in the pools of requests that never ended */
};

static bool recurs(const struct profile *profile, const struct handler *handler,
                   const struct stack *stack)
{
    /* A sampled stack is seen in few of the requests that use it. */
    return stack->repeats >= LEAK_LEAST_REPEATS &&
           (profile->sample || stack->repeats >= LEAK_SURE_REPEATS ||
            stack->repeats >= handler->requests / LEAK_ONE_REQUEST_IN);
}

enum survival stack_survival(const struct profile *profile, const struct handler *handler,
                             const struct stack *stack)
{
    if (!stack->fates.survived.count && !stack->fates.later.count)
        return SURVIVAL_NONE;
    if (stack->route != PROFILE_ROUTE_POOL)
        return SURVIVAL_HEAP;
    if (stack->fates.later.count)
        return SURVIVAL_LATER;
    if (recurs(profile, handler, stack))
        return SURVIVAL_LEAK;
    return profile->sample || handler->requests <= LEAK_LEAST_REPEATS ? SURVIVAL_UNCLEAR
                                                                      : SURVIVAL_LASTING;
}

const char *survival_name(enum survival survival)
{
    static const char *const names[SURVIVALS] = {
        [SURVIVAL_NONE] = "none",       [SURVIVAL_HEAP] = "on the heap",
        [SURVIVAL_LEAK] = "leak",       [SURVIVAL_UNCLEAR] = "leak or state",
        [SURVIVAL_LASTING] = "lasting", [SURVIVAL_LATER] = "freed later",
    };
    return names[survival];
}

/* --skip judges the caller of malloc, so only the innermost frame counts. */
static void note_owner(struct verdict *verdict, const struct stack *stack)
{
    const struct module *module = stack->depth ? stack->locations[0]->module : NULL;
    if (!module || module->program) {
        verdict->pause = true;
        return;
    }
    const char *name = module->name->raw;
    const char *suffix = strstr(name, ".so");
    size_t length = suffix && suffix > name ? (size_t)(suffix - name) : strlen(name);
    memcpy(table_get(&verdict->skips, name, length, length + 1, NULL), name, length);
}

static void gather(struct verdict *verdict, struct evidence *evidence,
                   const struct profile *profile, const struct handler *handler)
{
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        const struct fates *fates = &stack->fates;
        enum survival survival = stack_survival(profile, handler, stack);
        tally_add(&evidence->survivors[survival],
                  survival == SURVIVAL_LATER ? fates->later : fates->survived);
        if (survival > SURVIVAL_LEAK)
            note_owner(verdict, stack);
        if (stack->route == PROFILE_ROUTE_POOL)
            tally_add(&evidence->open,
                      tally_less(tally_less(fates->made, fates->freed), fates->survived));
    }
}

static void say(struct verdict *verdict, const char *sentence)
{
    list_add(&verdict->sentences, xstrdup(sentence));
}

static void say_tally(struct verdict *verdict, const struct profile *profile,
                      struct profile_tally tally, const char *what)
{
    uint64_t count = whole_count(tally);
    if (count)
        list_add(&verdict->sentences,
                 printed("%s%" PRIu64 " allocation%s (%" PRIu64 " bytes) %s",
                         profile->sample ? "About " : "", count, plural(count), tally.bytes, what));
}

static void say_findings(struct verdict *verdict, const struct profile *profile,
                         const struct evidence *evidence)
{
    static const char *const findings[SURVIVALS] = {
        [SURVIVAL_LATER] = "freed after the request had ended: dangling pointers under release.",
        [SURVIVAL_LASTING] = "never freed, and made once or rarely: probably lasting state.",
        [SURVIVAL_UNCLEAR] = "never freed: too few requests to tell a leak from lasting state.",
        [SURVIVAL_LEAK] = "never freed, request after request: a leak, or a growing cache.",
        [SURVIVAL_HEAP] = "left on the heap (libc's own, skipped or paused): release spares those.",
    };
    for (int survival = SURVIVALS - 1; survival > SURVIVAL_NONE; survival--)
        say_tally(verdict, profile, evidence->survivors[survival], findings[survival]);
}

static void say_limits(struct verdict *verdict, const struct profile *profile,
                       const struct handler *handler)
{
    if (profile->sample)
        say(verdict, "A sampled run misses most small or rare survivors, so it cannot show that "
                     "release is safe: record one without --sample.");
    if (profile->truncated || profile->full)
        say(verdict, "Some stacks are missing from the file.");
    if (handler->released)
        say(verdict, "This run was already under release, so it cannot show whether survivors were "
                     "needed later: record one with --policy keep, or run with --check.");
    else if (profile->unfinished)
        say(verdict, "A process had not reached exit, and may have had more to free.");
}

static void decide(struct verdict *verdict, const char *kind, const char *headline)
{
    verdict->kind = kind;
    verdict->headline = headline;
}

static void judge_survivors(struct verdict *verdict, const struct profile *profile,
                            const struct handler *handler, const struct evidence *evidence)
{
    const struct profile_tally *survivors = evidence->survivors;
    bool partial = profile->sample || profile->truncated || profile->full;
    if (survivors[SURVIVAL_LATER].count)
        decide(verdict, "unsafe", "release is unsafe");
    else if (survivors[SURVIVAL_LASTING].count)
        decide(verdict, "lasting", "release is probably unsafe");
    else if (survivors[SURVIVAL_UNCLEAR].count || (partial && !survivors[SURVIVAL_LEAK].count))
        decide(verdict, "unknown", "release cannot be judged from this run");
    else if (survivors[SURVIVAL_LEAK].count)
        decide(verdict, "leak",
               handler->released ? "release is ending a leak" : "release would end a leak");
    else
        decide(verdict, "clean", "release looks safe");

    say_findings(verdict, profile, evidence);
    if (strcmp(verdict->kind, "clean") == 0)
        return;
    say_limits(verdict, profile, handler);
    if (strcmp(verdict->kind, "leak") == 0 && !handler->released)
        say(verdict, "To confirm that nothing uses them later, run with --policy release --check.");
}

static char *describe_remedy(const struct verdict *verdict)
{
    const struct list *skips = &verdict->skips.all;
    char *text;
    size_t size;
    FILE *out = allocated(open_memstream(&text, &size));
    fputs("Needs", out);
    for (size_t i = 0; i < skips->count; i++) {
        fputs(" --skip ", out);
        escape_for_shell(out, skips->items[i]);
    }
    if (verdict->pause)
        fprintf(out, "%s pool_scope_pause() around the program's own sites",
                skips->count ? " and" : "");
    fputs(", or else the keep policy.", out);
    fclose(out);

    char *shown = escape_text(allocated(text), ESCAPE_CONTROLS);
    free(text);
    return shown;
}

void verdict_reach(struct verdict *verdict, const struct profile *profile,
                   const struct handler *handler)
{
    struct evidence evidence = {0};
    *verdict = (struct verdict){0};
    gather(verdict, &evidence, profile, handler);

    if (handler->requests == 0 || (handler->requests == 1 && evidence.open.count)) {
        decide(verdict, "unknown", "release cannot be judged from this run");
        say(verdict, "No request was seen to end.");
    } else if (handler->survivors.count == 0) {
        decide(verdict, "clean", "release looks safe");
        say(verdict, "Nothing outlived a request in this run, so there is no leak to end either.");
    } else {
        judge_survivors(verdict, profile, handler, &evidence);
    }
    say_tally(verdict, profile, evidence.open, "in requests still open could not be judged.");

    if (verdict->pause || verdict->skips.all.count)
        verdict->remedy = describe_remedy(verdict);
}

void verdict_free(struct verdict *verdict)
{
    list_free_items(&verdict->sentences);
    table_free(&verdict->skips);
    free(verdict->remedy);
}
