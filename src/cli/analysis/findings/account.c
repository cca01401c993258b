#include "cli/analysis/findings/account.h"

#include <stdlib.h>

#include "cli/analysis/survival.h"
#include "cli/model/figures.h"
#include "cli/support/layout.h"

enum {
    GROWTH_LEAST = 1 << 20, /* less is a process settling in */
    NOTABLE_LEAST = 4 << 20,
    NOTABLE_ONE_IN = 4
};

const char *const account_keys[ACCOUNT_PARTS] = {"leaked", "held", "mapped", "poolscope",
                                                 "unexplained"};

static uint64_t growth_of(const struct process *process)
{
    return figure_less(process->last.rss, process->first.rss);
}

/* A server's master grows only as it starts, which is not what people ask about. */
static bool has_account(const struct process *process, bool serving)
{
    return process->last.moment && !(serving && process->idle);
}

/* If none of those is running: the last reading of the process that grew most. */
static uint64_t telling_moment(const struct profile *profile, bool serving)
{
    const struct process *most = NULL;
    for (size_t i = 0; i < profile->members.count; i++) {
        const struct process *process = profile->members.items[i];
        if (has_account(process, serving) && (!most || growth_of(process) > growth_of(most)))
            most = process;
    }
    return most ? most->last.moment : 0;
}

/*
 * Only processes that lived at one `moment` are added up, or recycled workers would seem to grow
 * for ever; 0 is now. One that was killed has no moment of exit, so it ends where a later one
 * begins.
 */
static bool is_covered(const struct profile *profile, const struct process *process,
                       uint64_t moment)
{
    if (!moment)
        return !process->gone;
    if (process->began > moment || process->ended)
        return process->began <= moment && moment <= process->ended;
    for (size_t i = 0; process->latest < moment && i < profile->members.count; i++) {
        uint64_t began = ((const struct process *)profile->members.items[i])->began;
        if (began > process->latest && began <= moment)
            return false;
    }
    return true;
}

/* What no scan has seen yet is taken to leak as the rest of its stack does. */
static uint64_t expected_leaks(const struct profile *profile)
{
    double bytes = 0;
    for (size_t i = 0; i < profile->stacks.all.count; i++) {
        const struct stack *stack = profile->stacks.all.items[i];
        double leaked = (double)stack->fates.leaked.bytes;
        if (leaked > 0)
            bytes += (double)stack_unjudged(stack).bytes * leaked /
                     (leaked + (double)stack->fates.held.bytes);
    }
    return bytes < (double)INT64_MAX ? (uint64_t)bytes : INT64_MAX;
}

static void add_process(struct account *account, const struct process *process)
{
    const struct profile_resident *first = &process->first, *last = &process->last;
    uint64_t live = figure_less(last->live, first->live);
    uint64_t leaked = figure_least(process->leaked, live);
    account->processes++;
    figure_add(&account->from, first->rss);
    figure_add(&account->to, last->rss);
    figure_add(&account->parts[ACCOUNT_LEAKED], leaked);
    figure_add(&account->parts[ACCOUNT_HELD], live - leaked);
    figure_add(&account->files, figure_less(last->files, first->files));
    figure_add(&account->parts[ACCOUNT_MAPPED], figure_less(last->mapped, first->mapped));
    figure_add(&account->parts[ACCOUNT_OWN], figure_less(last->own, first->own));
}

static void add_processes(struct account *account, const struct profile *profile, uint64_t moment)
{
    bool serving = profile_has_requests(profile);
    for (size_t i = 0; i < profile->members.count; i++) {
        const struct process *process = profile->members.items[i];
        if (has_account(process, serving) && is_covered(profile, process, moment))
            add_process(account, process);
    }
}

/* Shrinks two parts in proportion, if together they are more than `room`. Returns the room left. */
static uint64_t fit(uint64_t *one, uint64_t *other, uint64_t room)
{
    if (*one + *other > room) {
        *one =
            figure_least((uint64_t)((double)room * (double)*one / (double)(*one + *other)), room);
        *other = room - *one;
    }
    return room - *one - *other;
}

void account_draw_up(struct account *account, const struct profile *profile)
{
    uint64_t *parts = account->parts;
    *account = (struct account){0};
    add_processes(account, profile, 0);
    if (!account->processes)
        add_processes(account, profile, telling_moment(profile, profile_has_requests(profile)));
    uint64_t expected = figure_least(expected_leaks(profile), parts[ACCOUNT_HELD]);
    uint64_t live = parts[ACCOUNT_LEAKED] + parts[ACCOUNT_HELD];
    parts[ACCOUNT_HELD] -= expected;
    figure_add(&parts[ACCOUNT_LEAKED], expected);
    figure_add(&parts[ACCOUNT_MAPPED], account->files);

    /* The first two were counted in pages. Allocations get what is left, as some are untouched. */
    account->grew = figure_less(account->to, account->from);
    uint64_t room = fit(&parts[ACCOUNT_MAPPED], &parts[ACCOUNT_OWN], account->grew);
    parts[ACCOUNT_UNEXPLAINED] = fit(&parts[ACCOUNT_LEAKED], &parts[ACCOUNT_HELD], room);
    account->untouched = figure_less(live, room);
    account->files = figure_least(account->files, parts[ACCOUNT_MAPPED]);
}

static bool is_notable(const struct account *account, uint64_t bytes)
{
    return bytes >= NOTABLE_LEAST && bytes >= account->grew / NOTABLE_ONE_IN;
}

bool account_is_notable(const struct account *account, enum account_part part)
{
    return is_notable(account, account->parts[part]);
}

const char *account_part_name(const struct profile *profile, enum account_part part)
{
    static const char *const names[ACCOUNT_PARTS] = {
        "leaked", "held and growing", "mapped by the program", "in poolscope", "not explained"};
    return part == ACCOUNT_HELD && !profile->scans ? "not freed" : names[part];
}

static char *describe_growth(const struct account *account, const struct profile *profile,
                             const char *whose)
{
    char *text =
        printed("Resident memory%s grew by %s, to %s", whose,
                bytes_text((double)account->grew).text, bytes_text((double)account->to).text);
    const char *joint = ": ";
    for (enum account_part part = 0; part < ACCOUNT_PARTS; part++) {
        if (!account->parts[part])
            continue;
        text = reconcat(text, text, joint, bytes_text((double)account->parts[part]).text, " ",
                        account_part_name(profile, part), NULL);
        if (part == ACCOUNT_MAPPED && account->files >= GROWTH_LEAST)
            text = reconcat(text, text, " (", bytes_text((double)account->files).text,
                            " of it files or shared memory)", NULL);
        joint = ", ";
    }
    return text;
}

char *account_describe(const struct account *account, const struct profile *profile)
{
    char *whose =
        account->processes > 1 ? printed(" of %zu processes", account->processes) : xstrdup("");
    char *text =
        account->grew >= GROWTH_LEAST
            ? describe_growth(account, profile, whose)
            : printed("Resident memory%s %s %s", whose,
                      account->from >= account->to + GROWTH_LEAST ? "fell to" : "stayed near",
                      bytes_text((double)account->to).text);
    free(whose);
    if (is_notable(account, account->untouched))
        text = reconcat(text, text, ". A further ", bytes_text((double)account->untouched).text,
                        " was allocated and kept, but took no new pages", NULL);
    return reconcat(text, text, ".", NULL);
}
