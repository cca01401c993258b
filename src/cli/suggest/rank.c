/* A score is a product of factors up to 1. Each factor below is the price of one drawback. */
#include "cli/suggest/rank.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/suggest/name.h"

#define NO_MATCH 0.12       /* its calls match nothing that was counted */
#define NO_UNIT 0.75        /* they match no input or output, but at best a loop */
#define OFFSET_ONLY 0.5     /* it has no name, so the hook would not survive an upgrade */
#define MANGLED 0.9         /* its name changes with its arguments */
#define ESTIMATED 0.9       /* it was watched for only a part of the run */
#define OF_LIBC 0.8         /* it would make scopes of all the program's other input too */
#define COMES_LATE 0.7      /* one answer may take any number of writes */
#define GENERAL 0.78        /* start-up uses it too, so it keeps time only by chance */
#define EVENT_LOOP 0.7      /* under load, one turn serves many requests */
#define BESIDE_HANDLER 0.68 /* it goes by connections or timers, which one client kept in step */
#define TINY 0.75           /* it does none of the work itself */
#define TINY_FRAME 0.99     /* and the deeper it is, the likelier that other requests miss it */
#define WRAPS_MALLOC 0.55   /* a request that allocates twice would get two scopes */
#define ENDS_LATE 0.92      /* an --each scope stays open while the program is idle */
#define EACH_FRAME 0.9985   /* of two equals, the outer is the request and the inner a step */

/* What a scope is worth, in parts that add up to 1. */
#define WORTH_OF_COUNTING 0.25
#define WORTH_OF_COVERING 0.2
#define WORTH_OF_ENCLOSING 0.45
#define WORTH_OF_WORKING 0.1 /* the allocations are made under the function itself */

#define HELPER_ALLOCATIONS 1.5 /* in one scope; with fewer, a function is a step and no request */
#define CLOSE_FIT 0.7          /* from here on the advice says "about one scope for each" */
#define FIT_POWER 3            /* a count within a tenth fits well, and half of it hardly at all */

/* Shares of allocations. */
#define WORTHWHILE 0.01
#define LITTLE 0.1
#define SIZEABLE 0.3

enum {
    GENERAL_CALLS = 8,
    NAMED_MAX = 48 /* each name takes some passes over a symbol table */
};

/* ---- Calls against requests ---- */

/* A loop may make one call more than it has inputs, to find that there are no more. */
static double closeness(double a, double b)
{
    return pow(fmin(1, (fmin(a, b) + 1) / fmax(a, b)), FIT_POWER);
}

static double fit_to_requests(struct choice *choice)
{
    const struct candidate *candidate = choice->candidate;
    double answers = fmin(candidate->answers, choice->scopes);
    double fit = closeness(answers, candidate->requests) * closeness(answers, choice->scopes);
    if (fit >= CLOSE_FIT)
        choice->unit = "request that it served";
    /* Where nothing fits, a near miss is still better than a far one. */
    return fit + NO_MATCH * (1 - fit) * pow(fit, 1.0 / FIT_POWER);
}

/* Counts of different kinds that agree make each other more likely. */
static double fit_to_event_counts(struct choice *choice, const struct list *event_counts)
{
    double beliefs[EVENTS_KINDS] = {0};
    double best = 0;
    for (size_t i = 0; i < event_counts->count; i++) {
        const struct event_count *events = event_counts->items[i];
        double fit = closeness(choice->scopes, events->count);
        beliefs[events->kind] = fmax(beliefs[events->kind], events->trust * fit);
        if (events->unit && fit >= CLOSE_FIT && events->trust * fit > best) {
            best = events->trust * fit;
            choice->unit = events->unit;
        }
    }
    double disbelief = 1 - NO_MATCH;
    for (enum event_kind kind = 0; kind < EVENTS_KINDS; kind++)
        disbelief *= 1 - beliefs[kind];
    /* Few calls prove little, and so do calls with no work between them. */
    const struct candidate *candidate = choice->candidate;
    return (1 - disbelief) * choice->scopes / (choice->scopes + 1) *
           (1 + candidate->busy / candidate->calls) / 2;
}

/* ---- Scores ---- */

/* It is next to malloc, and hands on nearly all that it gets. */
static bool wraps_malloc(const struct candidate *candidate)
{
    return !(candidate->traits & (SUGGEST_DELEGATES | SUGGEST_CONVERSES)) &&
           candidate->within < candidate->under * LITTLE;
}

static double drawbacks(const struct choice *choice, bool serving)
{
    const struct candidate *candidate = choice->candidate;
    unsigned traits = candidate->traits;
    double factor = pow(EACH_FRAME, candidate->depth);
    if (traits & SUGGEST_OF_LIBC)
        factor *= OF_LIBC;
    else if (candidate->early_calls >= GENERAL_CALLS)
        factor *= GENERAL;
    if (!choice->unit)
        factor *= NO_UNIT;
    if (traits & SUGGEST_RETIRED)
        factor *= ESTIMATED;
    if (traits & SUGGEST_LATE)
        factor *= COMES_LATE;
    if (traits & SUGGEST_WAITS)
        factor *= EVENT_LOOP;
    else if (serving && !(traits & SUGGEST_IN_HANDLER))
        factor *= BESIDE_HANDLER;
    double tiny = TINY * pow(TINY_FRAME, candidate->depth);
    if (wraps_malloc(candidate))
        factor *= WRAPS_MALLOC;
    else if (!(traits & (SUGGEST_OF_LIBC | SUGGEST_CONVERSES)))
        factor *= tiny + (1 - tiny) * fmin(1, candidate->under / SIZEABLE);
    return choice->each ? factor * ENDS_LATE : factor;
}

static double covered(const struct choice *choice)
{
    return fmin(1, choice->each ? choice->candidate->after : choice->candidate->under);
}

/* Its scopes would be one long one, since most of its calls are inside another that goes on. */
static bool is_endless(const struct choice *choice)
{
    return !choice->each && 2 * choice->candidate->nested > choice->candidate->checked;
}

/* A program's outermost loop may stand for requests only where nothing says what they are. */
static bool is_unrelated(const struct choice *choice, const struct evidence *evidence, double fit)
{
    if (evidence->serving && evidence->requests < EVIDENCE_REQUESTS_MIN)
        return true;
    /* The time from one call to the next is then a mix of requests. */
    if (evidence->overlapping && choice->each && !evidence->sparse)
        return true;
    if (choice->unit)
        return false;
    return evidence->serving || fit < 2 * NO_MATCH ||
           (evidence->input_lines > 1 && choice->scopes > evidence->input_lines) ||
           covered(choice) * evidence->allocations < HELPER_ALLOCATIONS * choice->scopes;
}

/* Where most requests allocate nothing, only --each is sure to hold what the others do. */
static bool is_empty(const struct choice *choice, const struct evidence *evidence)
{
    if (evidence->sparse)
        return !choice->each;
    return covered(choice) < (evidence->serving || !choice->each ? SIZEABLE : WORTHWHILE);
}

/* Shares are set against the best that any choice has, since a program may free little. */
static void score(struct list *all, const struct evidence *evidence)
{
    double most_covered = WORTHWHILE;
    double most_enclosed = WORTHWHILE;
    for (size_t i = 0; i < all->count; i++) {
        const struct choice *choice = all->items[i];
        most_covered = fmax(most_covered, covered(choice));
        most_enclosed = fmax(most_enclosed, choice->enclosed);
    }
    for (size_t i = 0; i < all->count; i++) {
        struct choice *choice = all->items[i];
        double worth = WORTH_OF_COUNTING + WORTH_OF_COVERING * covered(choice) / most_covered +
                       WORTH_OF_ENCLOSING * choice->enclosed / most_enclosed +
                       WORTH_OF_WORKING * fmin(1, choice->candidate->under);
        double fit = evidence->serving ? fit_to_requests(choice)
                                       : fit_to_event_counts(choice, &evidence->event_counts);
        bool useful = !is_endless(choice) && !is_unrelated(choice, evidence, fit) &&
                      !is_empty(choice, evidence);
        choice->score = useful ? worth * fit * drawbacks(choice, evidence->serving) : 0;
    }
}

static void add_choice(struct list *all, const struct candidate *candidate, bool each)
{
    struct choice choice = {.candidate = candidate,
                            .each = each,
                            .scopes = each ? candidate->calls : candidate->outermost,
                            .enclosed = fmin(1, each ? candidate->between : candidate->within)};
    if (choice.scopes > 1)
        list_add(all, xmemdup(&choice, sizeof choice, sizeof choice));
}

/* ---- Choosing ---- */

static double choice_score(const void *choice)
{
    return ((const struct choice *)choice)->score;
}

static bool has_function(const struct list *choices, const struct candidate *candidate)
{
    for (size_t i = 0; i < choices->count; i++)
        if (((const struct choice *)choices->items[i])->candidate == candidate)
            return true;
    return false;
}

static void choice_free(struct choice *choice)
{
    free(choice->name);
    free(choice);
}

/* A name can only lower a score, so they are looked up in order until none could get in. */
static void choose(struct list *choices, const struct list *ranked, size_t most)
{
    for (size_t i = 0; i < ranked->count && choices->count < NAMED_MAX; i++) {
        struct choice choice = *(const struct choice *)ranked->items[i];
        if (choice.score <= (choices->count >= most ? choice_score(choices->items[most - 1]) : 0))
            break;
        if (has_function(choices, choice.candidate))
            continue;
        choice.name =
            name_for_hook(choice.candidate->module, choice.candidate->address, &choice.durable);
        if (!choice.durable)
            choice.score *= OFFSET_ONLY;
        else if (strncmp(choice.name, "_Z", 2) == 0)
            choice.score *= MANGLED;
        list_add(choices, xmemdup(&choice, sizeof choice, sizeof choice));
        list_rank(choices, choice_score);
    }
    while (choices->count > most)
        choice_free(choices->items[--choices->count]);
}

void rank_choices(struct list *choices, const struct evidence *evidence, size_t most)
{
    struct list all = {0};
    for (size_t i = 0; i < evidence->candidates.count; i++) {
        const struct candidate *candidate = evidence->candidates.items[i];
        add_choice(&all, candidate, true);
        if (!(candidate->traits & SUGGEST_OF_LIBC))
            add_choice(&all, candidate, false);
    }
    score(&all, evidence);
    list_rank(&all, choice_score);
    choose(choices, &all, most);
    list_free_items(&all);
}

void choices_free(struct list *choices)
{
    for (size_t i = 0; i < choices->count; i++)
        choice_free(choices->items[i]);
    list_free(choices);
}
