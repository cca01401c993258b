/* The counters of `suggest`, reduced to the part of the run that did the work. */
#ifndef CLI_SUGGEST_EVIDENCE_H
#define CLI_SUGGEST_EVIDENCE_H

#include "cli/support/collection.h"
#include "common/format/suggest.h"

/* A function that was called repeatedly. The shares are of the allocations that were sampled. */
struct candidate {
    const char *module; /* its path */
    uint64_t address;
    unsigned traits, depth;
    double calls, outermost, answers, busy; /* as in struct suggest_counts */
    double checked, nested;                 /* likewise */
    double under, within, after, between;   /* shares */
    double requests;                        /* that came while it was watched */
    double early_calls;                     /* before the work began */
};

/* Counts of one kind are different ways to count the same thing. */
enum event_kind {
    EVENTS_FILES,
    EVENTS_INPUT,
    EVENTS_OUTPUT,
    EVENTS_LOOP,
    EVENTS_KINDS
};

/* Something that happened a number of times, and may have been the requests. */
struct event_count {
    enum event_kind kind;
    double count;
    double trust;     /* how likely such a thing is to be a request, from 0 to 1 */
    const char *unit; /* ends "one scope for each"; NULL if it is neither input nor output */
};

enum {
    EVIDENCE_REQUESTS_MIN = 8 /* with fewer, any function may match them by chance */
};

struct evidence {
    bool serving;     /* its requests came on sockets, and no other count matters */
    bool sparse;      /* most of them allocate nothing, so shares would be mere chance */
    bool overlapping; /* many of them came while their thread had another open */
    uint64_t requests;
    double allocations;       /* in the work */
    double input_lines;       /* of standard input */
    struct list candidates;   /* owns them */
    struct list event_counts; /* likewise */
};

/* Considers the phases from `first` on. The evidence points into the file. */
void evidence_gather(struct evidence *, const struct suggest_file *, enum suggest_phase first);
void evidence_free(struct evidence *);

/* The latest phase in which the run could have done its work. */
enum suggest_phase evidence_last_phase(const struct suggest_file *);

#endif
