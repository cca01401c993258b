/* A handler's stacks as a tree of function names, outermost first. */
#ifndef CLI_ANALYSIS_FLAME_H
#define CLI_ANALYSIS_FLAME_H

#include "cli/model/figures.h"
#include "cli/model/model.h"

struct flame_node {
    size_t id;                       /* its place in the tree's list, from 1 */
    const struct flame_node *caller; /* NULL for an outermost one */
    const struct string *function;
    const struct module *module; /* of the first frame seen here; may be NULL */
    uint64_t own[WEIGHTS];       /* of the stacks that end here */
};

/* Fills an empty table with nodes, each after its caller. Needs the frames. */
void flame_build(struct table *tree, struct profile *profile, const struct handler *handler);

#endif
