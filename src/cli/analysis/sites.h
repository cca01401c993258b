/*
 * Groups a handler's stacks by site: the innermost frame that is more than a way to reach malloc.
 * Otherwise most programs would have one site, their xmalloc.
 */
#ifndef CLI_ANALYSIS_SITES_H
#define CLI_ANALYSIS_SITES_H

#include "cli/analysis/survival.h"
#include "cli/model/figures.h"

struct report_site {
    const struct frame *frame;  /* NULL for stacks that were not stored */
    const struct frame *via;    /* the wrapper that it called, if any */
    const struct frame *within; /* if `frame` has no name, the nearest caller with one, if any */
    enum profile_route route;
    struct fates fates;
    enum survival survival; /* the most dangerous of its stacks' */
    struct list stacks;
};

/* Those of a site's survivors that are of one kind. */
struct finding {
    const struct report_site *site;
    enum survival kind;
    struct profile_tally tally;
    const struct stack *chief; /* the stack with the most bytes of them */
    uint64_t chief_bytes;
    uint64_t most_held, repeats;      /* sums over its stacks */
    bool rose_to_the_end;             /* one of them did */
    struct profile_tally owns, owned; /* of leaks, as in struct stack */
    struct profile_tally within;      /* what it owns of itself, which is in neither */
};

bool stacks_share_site(const struct stack *one, const struct stack *other);

/* Whether many requests left it, and most was live at once: a cache that exit has emptied, say. */
bool finding_had_piled_up(const struct finding *finding);

/* The bytes that mending it would save: a leak has those that it owns, less its `owned`. */
uint64_t finding_weight(const struct finding *finding);

struct sites {
    struct table table;
    struct list heaviest;  /* all of them, by bytes */
    struct list outliving; /* those with survivors: leaks first, then the most dangerous */
    struct table findings; /* in the order in which people need them: leaks first, and by bytes */
};

/* These need the frames. */
void sites_find(struct sites *sites, const struct profile *profile, const struct handler *handler);
void sites_find_among(struct sites *sites, const struct profile *profile,
                      const struct handler *handler, const struct list *stacks);
void sites_of_request(struct sites *sites, const struct profile *profile,
                      const struct handler *handler, const struct heavy_request *request);

/* Puts the sites that leak most first in `heaviest`, if that is the weight. */
void sites_weigh(struct sites *sites, enum weight weight);

void sites_free(struct sites *sites);

/* Only where it is, with no figures. */
struct report_site site_of(const struct stack *stack);

/* One printable line, to be freed. Without `line`, it is the same after a rebuild. */
char *site_describe(const struct report_site *site, bool line);

/* The same with all of each name and the source file's path. */
char *site_describe_fully(const struct report_site *site);

/* What --around takes for the function that holds the site, or NULL. Printable; to be freed. */
char *site_hook(const struct report_site *site);

/*
 * Adds to `lines` the callers of the stack's site, innermost first: `usual` of them, or as many as
 * it takes to reach the program's own code.
 */
void site_callers(const struct stack *stack, size_t usual, struct list *lines);

#endif
