#include "cli/analysis/flame.h"

#include "cli/support/console.h"

static struct flame_node *find_callee(struct table *tree, const struct flame_node *caller,
                                      const struct string *function, const struct module *module)
{
    bool added;
    const uint64_t key[] = {caller ? caller->id : 0, function->id};
    struct flame_node *node = table_get(tree, key, sizeof key, sizeof *node, &added);
    if (added)
        *node = (struct flame_node){tree->all.count, caller, function, module, {0}};
    return node;
}

void flame_build(struct table *tree, struct profile *profile, const struct handler *handler)
{
    struct list frames = {0};
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        console_progress("merging stacks", i, handler->stacks.count);
        stack_frames(stack, &frames);

        struct flame_node *node = NULL;
        for (size_t j = frames.count; j-- > 0;) {
            const struct frame *frame = frames.items[j];
            node = find_callee(tree, node, frame->function, frame->location->module);
        }
        if (!node)
            node = find_callee(tree, NULL, model_string(profile, NO_STACK_NAME), NULL);
        for (enum weight weight = 0; weight < WEIGHTS; weight++)
            figure_add(&node->own[weight], fates_weight(&stack->fates, weight));
    }
    list_free(&frames);
    console_clear();
}
