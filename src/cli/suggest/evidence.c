#include "cli/suggest/evidence.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    REPEATED = 2,     /* calls */
    LEAST_EVENTS = 3, /* fewer prove nothing */
    WORKERS_MAX = 32, /* more threads are likely to be one for each request */
    LOOP_ROUNDS = 5   /* fewer are more likely the stages of a program */
};

#define LOOP_SHARE 0.2 /* of the allocations, made under a function that a loop calls */

enum suggest_phase evidence_last_phase(const struct suggest_file *counters)
{
    if (counters->requests > 0)
        return SUGGEST_SERVING;
    return counters->phase > SUGGEST_STARTING ? SUGGEST_READING : SUGGEST_STARTING;
}

static void add_counts(struct candidate *candidate, const struct suggest_counts *counts,
                       double weight)
{
    candidate->calls += (double)counts->calls;
    candidate->outermost += (double)counts->outermost;
    candidate->checked += (double)counts->checked;
    candidate->nested += (double)counts->nested;
    candidate->answers += (double)counts->answers;
    candidate->busy += (double)counts->busy;
    candidate->under += (double)counts->under / weight;
    candidate->within += (double)counts->within / weight;
    candidate->after += (double)counts->after / weight;
    candidate->between += (double)counts->between / weight;
}

/* A retired function is taken to have gone on as it was. */
static void extrapolate(struct candidate *candidate, const struct suggest_file *counters,
                        const struct suggest_retirement *last, bool serving)
{
    double later = fmax(0, (double)counters->allocations - (double)last->allocations);
    double rate = (double)last->recent_calls / fmax(1, (double)last->recent_allocations);
    double factor = serving ? (double)counters->requests / fmax(1, (double)last->requests)
                            : 1 + rate * later / fmax(1, candidate->calls);
    candidate->calls *= factor;
    candidate->outermost *= factor;
    candidate->answers *= factor;
    candidate->busy *= factor;
}

/* Of what was sampled while the function was watched, from that phase on. */
static double weight_seen(const struct suggest_file *counters,
                          const struct suggest_function *function, enum suggest_phase first)
{
    double all = 0;
    double early = 0;
    for (enum suggest_phase phase = 0; phase < SUGGEST_PHASES; phase++) {
        all += (double)counters->weight[phase];
        early += phase < first ? (double)counters->weight[phase] : 0;
    }
    if (function->traits & SUGGEST_RETIRED)
        all = (double)function->retirement.weight;
    return fmax(1, all - early);
}

static void add_candidate(struct evidence *evidence, const struct suggest_file *counters,
                          const struct suggest_function *function, enum suggest_phase first)
{
    size_t number = function->module;
    if (!function->key || number >= SUGGEST_MODULES_MAX ||
        !memchr(counters->modules[number].path, '\0', SUGGEST_PATH_MAX))
        return;
    struct candidate candidate = {.module = counters->modules[number].path,
                                  .address = function->address,
                                  .traits = function->traits,
                                  .depth = function->depth,
                                  .requests =
                                      (double)counters->requests - (double)function->missed};
    double weight = evidence->sparse ? INFINITY : weight_seen(counters, function, first);
    for (enum suggest_phase phase = 0; phase < SUGGEST_PHASES; phase++) {
        if (phase < first)
            candidate.early_calls += (double)function->counts[phase].calls;
        else
            add_counts(&candidate, &function->counts[phase], weight);
    }
    if (function->traits & SUGGEST_RETIRED)
        extrapolate(&candidate, counters, &function->retirement, evidence->serving);
    /* One that turned up late may be of the program's ending, and must not seem to miss nothing. */
    candidate.requests = fmax(candidate.requests, (double)counters->requests * 3 / 4);
    if (candidate.calls >= REPEATED)
        list_add(&evidence->candidates, xmemdup(&candidate, sizeof candidate, sizeof candidate));
}

/* The outermost function that is called often enough, and under which much of the work is done. */
static const struct candidate *find_loop(const struct list *candidates, double rounds)
{
    const struct candidate *loop = NULL;
    for (size_t i = 0; i < candidates->count; i++) {
        const struct candidate *other = candidates->items[i];
        if (other->outermost >= rounds && other->under >= LOOP_SHARE &&
            (!loop || other->depth < loop->depth ||
             (other->depth == loop->depth && other->under > loop->under)))
            loop = other;
    }
    return loop;
}

static void add_event_counts(struct evidence *evidence, const struct suggest_file *counters)
{
    const struct suggest_text *input = &counters->streams[SUGGEST_STDIN];
    const struct suggest_text *named = &counters->streams[SUGGEST_NAMED];
    const struct suggest_text *other = &counters->streams[SUGGEST_OTHER];
    const struct suggest_text *output = &counters->streams[SUGGEST_STDOUT];
    /* What each worker calls only once or twice is no loop. */
    double rounds =
        LOOP_ROUNDS + (counters->threads <= WORKERS_MAX ? 2.0 * (counters->threads - 1) : 0);
    const struct candidate *loop = find_loop(&evidence->candidates, rounds);
    if (!loop)
        loop = find_loop(&evidence->candidates, REPEATED);
    const struct event_count event_counts[] = {
        {EVENTS_FILES, (double)counters->input_count, 0.9, "file on its command line"},
        {EVENTS_FILES, (double)other->files, 0.4, "file that it read"},
        {EVENTS_INPUT, (double)input->lines, 0.8, "line of its input"},
        {EVENTS_INPUT, (double)named->lines, 0.75, "line of its input"},
        {EVENTS_INPUT, (double)named->longest, 0.7, "line of its input"},
        {EVENTS_INPUT, (double)other->longest, 0.5, "line of its input"},
        {EVENTS_INPUT, (double)input->records, 0.7, "record of its input"},
        {EVENTS_INPUT, (double)named->records, 0.65, "record of its input"},
        {EVENTS_OUTPUT, (double)output->lines, 0.6, "line of its output"},
        {EVENTS_OUTPUT, (double)output->records, 0.5, "record of its output"},
        {EVENTS_LOOP, loop ? loop->outermost : 0, 0.55, NULL}};
    for (const struct event_count *events = event_counts;
         events < event_counts + LENGTH(event_counts); events++)
        if (events->count >= (events->unit ? LEAST_EVENTS : REPEATED))
            list_add(&evidence->event_counts, xmemdup(events, sizeof *events, sizeof *events));
}

void evidence_gather(struct evidence *evidence, const struct suggest_file *counters,
                     enum suggest_phase first)
{
    *evidence = (struct evidence){.serving = first == SUGGEST_SERVING};
    evidence->sparse = evidence->serving && counters->weight[first] < counters->requests / 2;
    evidence->overlapping = 4 * counters->overlaps > counters->requests;
    evidence->requests = counters->requests;
    evidence->input_lines = (double)counters->streams[SUGGEST_STDIN].lines;
    for (enum suggest_phase phase = first; phase < SUGGEST_PHASES; phase++)
        evidence->allocations += (double)counters->weight[phase];
    for (size_t i = 0; i < LENGTH(counters->functions); i++)
        add_candidate(evidence, counters, &counters->functions[i], first);
    if (!evidence->serving)
        add_event_counts(evidence, counters);
}

void evidence_free(struct evidence *evidence)
{
    list_free_items(&evidence->candidates);
    list_free_items(&evidence->event_counts);
}
