#include "cli/output/suggest.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/model/figures.h"
#include "cli/model/hook_name.h"
#include "cli/model/resolve.h"
#include "cli/support/escape.h"
#include "cli/support/layout.h"

enum {
    LEAST_CALLS = 2,
    AROUND_ROWS = 5,
    EACH_ROWS = 3,
    INDENT = 2
};

/* Shares of all allocations. */
#define WORTHWHILE 0.01
#define NEAR_TIE 0.03
#define MOST 0.75

/* One way to hook. */
struct method {
    const char *flag;
    const char *meaning;
    size_t rows;
    uint64_t (*covered)(const struct probe *probe);
    bool (*breaks_tie)(const struct probe *probe, const struct probe *rival);
};

struct candidate {
    const struct probe *probe;
    double share;
    char *name; /* once it has been chosen */
};

struct ranking {
    const struct method *method;
    struct list candidates;
    struct list chosen; /* the best first */
};

static uint64_t covered_within(const struct probe *probe)
{
    return probe->within;
}

static uint64_t covered_between(const struct probe *probe)
{
    return probe->between;
}

/* The outer function is the request; the inner is a step of it. */
static bool is_outer(const struct probe *probe, const struct probe *rival)
{
    return probe->depth < rival->depth;
}

/* More calls make shorter scopes. */
static bool is_called_more(const struct probe *probe, const struct probe *rival)
{
    return probe->calls != rival->calls ? probe->calls > rival->calls : is_outer(probe, rival);
}

static const struct method around = {"--around", "within one call", AROUND_ROWS, covered_within,
                                     is_outer};
static const struct method each = {"--each", "between one call and the next", EACH_ROWS,
                                   covered_between, is_called_more};

/*
 * The call that revealed a function was not watched, so it counts neither way. That allowance has
 * a limit, or a function whose first call did nearly all the work would win on its trivial second.
 */
static double share_of(uint64_t covered, uint64_t unjudged, uint64_t allocations)
{
    uint64_t judged = allocations - (unjudged < allocations / 2 ? unjudged : allocations / 2);
    return covered < judged ? (double)covered / (double)judged : covered > 0;
}

static double candidate_share(const void *candidate)
{
    return ((const struct candidate *)candidate)->share;
}

/* The best that is not chosen yet, or NULL. */
static struct candidate *next_best(const struct ranking *ranking)
{
    struct candidate *best = NULL;
    double least = 0;
    for (size_t i = 0; i < ranking->candidates.count; i++) {
        struct candidate *candidate = ranking->candidates.items[i];
        if (candidate->name || candidate->share < least)
            continue;
        if (!best)
            least = candidate->share * (1 - NEAR_TIE);
        if (!best || ranking->method->breaks_tie(candidate->probe, best->probe))
            best = candidate;
    }
    return best;
}

static void rank(struct ranking *ranking, const struct profile *profile, uint64_t allocations,
                 bool symbols)
{
    for (size_t i = 0; i < profile->probes.all.count; i++) {
        const struct probe *probe = profile->probes.all.items[i];
        struct candidate candidate = {
            probe, share_of(ranking->method->covered(probe), probe->unjudged, allocations), NULL};
        if (probe->entry->module && probe->calls >= LEAST_CALLS && candidate.share >= WORTHWHILE)
            list_add(&ranking->candidates, xmemdup(&candidate, sizeof candidate, sizeof candidate));
    }
    list_rank(&ranking->candidates, candidate_share);

    struct candidate *best;
    while (ranking->chosen.count < ranking->method->rows && (best = next_best(ranking))) {
        best->name = symbols ? hook_name(best->probe->entry) : location_offset(best->probe->entry);
        list_add(&ranking->chosen, best);
    }
}

static void ranking_free(struct ranking *ranking)
{
    for (size_t i = 0; i < ranking->chosen.count; i++)
        free(((struct candidate *)ranking->chosen.items[i])->name);
    list_free(&ranking->chosen);
    list_free_items(&ranking->candidates);
}

static double best_share(const struct ranking *ranking)
{
    return ranking->chosen.count ? candidate_share(ranking->chosen.items[0]) : 0;
}

static void print_ranking(const struct ranking *ranking, FILE *out)
{
    if (ranking->chosen.count == 0)
        return;

    struct grid grid = {.align = "rrll"};
    fprintf(out, "\nFor %s, the share that is made and freed %s:\n", ranking->method->flag,
            ranking->method->meaning);
    grid_add(&grid, "share\tcalls\tfunction\tmodule");
    for (size_t i = 0; i < ranking->chosen.count; i++) {
        const struct candidate *candidate = ranking->chosen.items[i];
        char *name = escape_text(candidate->name, ESCAPE_CONTROLS);
        grid_add(&grid, "%.1f%%\t%" PRIu64 "\t%s\t%s", 100 * candidate->share,
                 candidate->probe->calls, name, candidate->probe->entry->module->name->shown);
        free(name);
    }
    grid_print(&grid, out, INDENT);
}

static void print_command(const struct ranking *ranking, char *const *command, FILE *out)
{
    const struct candidate *best = ranking->chosen.items[0];
    fprintf(out, "\nTo profile it by request (or use `run` to pool it):\n");
    fprintf(out, "%*spoolscope profile %s ", INDENT, "", ranking->method->flag);
    escape_for_shell(out, best->name);
    fputs(" --", out);
    for (; *command; command++) {
        fputc(' ', out);
        escape_for_shell(out, *command);
    }
    fputc('\n', out);
}

static uint64_t count_allocations(const struct profile *profile)
{
    uint64_t count = 0;
    for (size_t i = 0; i < profile->handlers.all.count; i++)
        figure_add(&count, ((const struct handler *)profile->handlers.all.items[i])->total.count);
    return count;
}

bool write_suggestions(const struct profile *profile, char *const *command, bool symbols, FILE *out)
{
    uint64_t allocations = count_allocations(profile);
    struct ranking within = {.method = &around};
    struct ranking between = {.method = &each};
    rank(&within, profile, allocations, symbols);
    if (best_share(&within) < MOST)
        rank(&between, profile, allocations, symbols);

    /* --around ends the scope as soon as the work is done, so it wins a near tie. */
    bool prefer_each = best_share(&between) * (1 - NEAR_TIE) > best_share(&within);
    const struct ranking *winner = prefer_each ? &between : &within;
    bool found = winner->chosen.count > 0;

    fprintf(out, "\nThe run made %" PRIu64 " allocation%s.\n", allocations, plural(allocations));
    print_ranking(winner, out);
    if (prefer_each)
        print_ranking(&within, out);
    if (found)
        print_command(winner, command, out);
    else
        fputs("No function that was called repeatedly frees what it allocates. Give the program "
              "more\nrequests or inputs while it runs, and try again.\n",
              out);
    ranking_free(&within);
    ranking_free(&between);
    return found;
}
