/* Stacks as a tree of function names, outermost first. */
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

/*
 * A tree is a table that starts empty, and lists each node after its caller. This is the node at
 * which the stack ends, under `root` unless that is NULL. Needs the frames.
 */
struct flame_node *flame_leaf(struct table *tree, struct profile *profile,
                              const struct flame_node *root, const struct stack *stack);

/* Adds a node for the handler, one under it for each label, and its stacks under those. */
void flame_add_handler(struct table *tree, struct profile *profile, const struct handler *handler);

#endif
