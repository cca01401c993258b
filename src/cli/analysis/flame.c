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

struct flame_node *flame_leaf(struct table *tree, struct profile *profile,
                              const struct flame_node *root, const struct stack *stack)
{
    struct list frames = {0};
    struct flame_node *node = NULL;
    stack_frames(stack, &frames);
    while (frames.count) {
        const struct frame *frame = frames.items[--frames.count];
        root = node = find_callee(tree, root, frame->function, frame->location->module);
    }
    list_free(&frames);
    return node ? node : find_callee(tree, root, model_string(profile, NO_STACK_NAME), NULL);
}

static void flame_weigh(struct flame_node *node, const struct fates *fates)
{
    for (enum weight weight = 0; weight < WEIGHTS; weight++)
        figure_add(&node->own[weight], fates_weight(fates, weight));
}

void flame_add_handler(struct table *tree, struct profile *profile, const struct handler *handler)
{
    const struct flame_node *root = find_callee(tree, NULL, handler->name, NULL);
    for (size_t i = 0; i < handler->stacks.count; i++) {
        const struct stack *stack = handler->stacks.items[i];
        console_progress("merging stacks", i, handler->stacks.count);
        for (size_t j = 0; j < stack->parts.count; j++) {
            const struct stack *part = stack->parts.items[j];
            const struct flame_node *label = find_callee(tree, root, part->label->text, NULL);
            flame_weigh(flame_leaf(tree, profile, label, part), &part->fates);
        }
        struct fates rest = stack_unlabelled(stack);
        flame_weigh(flame_leaf(tree, profile, root, stack), &rest);
    }
    console_clear();
}
