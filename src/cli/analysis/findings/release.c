#include "cli/analysis/findings/release.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/findings/interpreter.h"
#include "cli/analysis/survival.h"
#include "cli/model/figures.h"
#include "cli/support/escape.h"

struct release_evidence {
    struct profile_tally survivors[SURVIVALS];
    bool decisive[SURVIVALS];  /* see stack_danger */
    struct profile_tally open; /* in the pools of requests that never ended */
};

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

static void gather(struct verdict *verdict, struct release_evidence *evidence,
                   const struct profile *profile, const struct handler *handler)
{
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        const struct fates *fates = &stack->fates;
        struct profile_tally kinds[SURVIVALS];
        stack_survivors(profile, handler, stack, kinds);
        for (enum survival kind = 0; kind < SURVIVALS; kind++)
            tally_add(
                &evidence->survivors[stack->route == PROFILE_ROUTE_POOL ? kind : SURVIVAL_HEAP],
                kinds[kind]);
        enum survival survival = stack_danger(stack, kinds);
        evidence->decisive[survival] = true;
        if (survival > SURVIVAL_PILING)
            note_owner(verdict, stack);
        if (stack->route == PROFILE_ROUTE_POOL && !profile->window)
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
                         const struct release_evidence *evidence)
{
    for (int survival = SURVIVALS - 1; survival > SURVIVAL_NONE; survival--)
        say_tally(verdict, profile, evidence->survivors[survival],
                  survival_words[survival].sentence);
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
    else if (profile->unfinished && !profile->window)
        say(verdict, "A process had not reached exit, and may have had more to free.");
}

static void decide(struct verdict *verdict, const char *kind, const char *headline)
{
    verdict->kind = kind;
    verdict->headline = headline;
}

static void judge_survivors(struct verdict *verdict, const struct profile *profile,
                            const struct handler *handler, const struct release_evidence *evidence)
{
    const bool *seen = evidence->decisive;
    bool partial = profile->sample || profile->truncated || profile->full;
    bool lost = seen[SURVIVAL_LEAKED] || seen[SURVIVAL_PILING];
    if (seen[SURVIVAL_LATER])
        decide(verdict, "unsafe", "release is unsafe");
    else if (seen[SURVIVAL_RARE] || seen[SURVIVAL_LASTING] || seen[SURVIVAL_GROWING])
        decide(verdict, "lasting", "release is probably unsafe");
    else if (seen[SURVIVAL_UNCLEAR] || ((partial || seen[SURVIVAL_RECENT]) && !lost))
        decide(verdict, "unknown", "release cannot be judged from this run");
    else if (seen[SURVIVAL_PILING])
        decide(verdict, "leak",
               handler->released ? "release is freeing what would pile up"
                                 : "release would free what piles up");
    else if (lost)
        decide(verdict, "leak", "release would end a leak");
    else
        decide(verdict, "clean", "release looks safe");

    say_findings(verdict, profile, evidence);
    if (strcmp(verdict->kind, "clean") == 0)
        return;
    say_limits(verdict, profile, handler);
    if (strcmp(verdict->kind, "leak") == 0 && !handler->released)
        say(verdict, "To confirm that nothing uses them later, run with --policy release --check.");
}

static char *describe_remedy(const struct verdict *verdict, bool hooked)
{
    if (hooked && verdict->pause)
        return xstrdup("Stay with the keep policy or with collect, which spare what is in use.");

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
    fputs(", or else the keep or collect policy.", out);
    fclose(out);

    char *shown = escape_text(allocated(text), ESCAPE_CONTROLS);
    free(text);
    return shown;
}

static bool has_runtime(const struct profile *profile)
{
    for (size_t i = 0; i < profile->modules.all.count; i++)
        if (interpreter_switch(((const struct module *)profile->modules.all.items[i])->name->raw))
            return true;
    return false;
}

/* Whoever only hooks a program can choose the policy, and skip a library that is no runtime. */
static bool is_actionable(const struct verdict *verdict, const struct profile *profile,
                          const struct handler *handler)
{
    if (profile_has_option(profile, PROFILE_AUTOMATIC) &&
        (!handler_serves(handler) || strcmp(handler->stored, PROFILE_AUTO_REQUEST) == 0))
        return false;
    if (handler->released || !profile_has_option(profile, PROFILE_HOOKED))
        return true;
    return !verdict->pause && strcmp(verdict->kind, "unknown") != 0 && !has_runtime(profile);
}

void verdict_reach(struct verdict *verdict, const struct profile *profile,
                   const struct handler *handler)
{
    struct release_evidence evidence = {0};
    *verdict = (struct verdict){0};
    gather(verdict, &evidence, profile, handler);

    if (handler->requests == 0 || (handler->requests == 1 && evidence.open.count)) {
        decide(verdict, "unknown", "release cannot be judged from this run");
        say(verdict, "No request was seen to end.");
    } else if (handler->total.count == 0 && profile->between) {
        decide(verdict, "unknown", "release cannot be judged from this run");
        say(verdict, "These requests made no allocation.");
    } else if (handler->survivors.count == 0) {
        decide(verdict, "clean", "release looks safe");
        say(verdict, "Nothing outlived a request in this run.");
    } else {
        judge_survivors(verdict, profile, handler, &evidence);
    }
    say_tally(verdict, profile, evidence.open, "in requests still open could not be judged.");

    if (verdict->pause || verdict->skips.all.count)
        verdict->remedy = describe_remedy(verdict, profile_has_option(profile, PROFILE_HOOKED));
    verdict->actionable = is_actionable(verdict, profile, handler);
}

void verdict_free(struct verdict *verdict)
{
    list_free_items(&verdict->sentences);
    table_free(&verdict->skips);
    free(verdict->remedy);
}
