/* Folded stacks: "handler;label;outermost;...;innermost WEIGHT", as flame graph tools read them. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/flame.h"
#include "cli/analysis/view.h"
#include "cli/support/escape.h"

static void print_name(const struct string *name, FILE *out)
{
    if (!strchr(name->shown, ';')) {
        fputs(name->shown, out);
        return;
    }
    char *text = escape_text(name->raw, ESCAPE_SEMICOLONS);
    fputs(text, out);
    free(text);
}

static void print_handler(const struct view *view, const struct handler *handler, FILE *out)
{
    struct table tree = {0};
    struct list path = {0};
    flame_add_handler(&tree, view->profile, handler);
    for (size_t i = 0; i < tree.all.count; i++) {
        const struct flame_node *leaf = tree.all.items[i];
        uint64_t weight = leaf->own[view->options.weight];
        if (weight == 0)
            continue;

        for (const struct flame_node *node = leaf; node; node = node->caller)
            list_add(&path, (void *)node->function);
        while (path.count) {
            print_name(path.items[--path.count], out);
            fputc(path.count ? ';' : ' ', out);
        }
        fprintf(out, "%" PRIu64 "\n", weight);
    }
    list_free(&path);
    table_free(&tree);
}

void write_folded(const struct view *view, FILE *out)
{
    for (size_t i = 0; i < view->handlers.count; i++)
        print_handler(view, view->handlers.items[i], out);
}
