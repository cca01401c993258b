/* The html format: page/, with its style, script and data put in at their marks. */
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/flame.h"
#include "cli/model/symbols/names.h"
#include "cli/output/document.h"
#include "cli/support/console.h"

enum {
    PAGE_SITES = 10,
    PAGE_FINDINGS = 6 /* of each kind */
};

/* Made by embed.sh from the files in page/. */
extern const unsigned char page_html[], page_css[], parts_js[], flame_js[], charts_js[], page_js[];

/* Holds each name once, with its module, whether that is the program, and any shorter form. */
struct name_array {
    json_t *names;
    struct table places;
};

static json_t *name_place(struct name_array *array, const struct flame_node *node)
{
    bool added;
    const struct module *module = node->module;
    const uint64_t key[] = {node->function->id, module ? module->id : 0};
    size_t *place = table_get(&array->places, key, sizeof key, sizeof *place, &added);
    if (added) {
        *place = json_array_size(array->names);
        char *brief = name_brief(node->function->shown);
        document_append(array->names,
                        json_pack("[ssbs]", node->function->shown,
                                  module ? module->name->shown : "",
                                  module && (module->program || module->language),
                                  strcmp(brief, node->function->shown) == 0 ? "" : brief));
        free(brief);
    }
    return document_number(*place);
}

/* For each stack in turn: the node at which it ends, and its weights. */
static json_t *weight_array(struct table *tree, struct profile *profile, const struct list *stacks)
{
    json_t *array = json_array();
    for (size_t i = 0; i < stacks->count; i++) {
        const struct stack *stack = stacks->items[i];
        console_progress("merging stacks", i, stacks->count);
        document_append(array, document_number(flame_leaf(tree, profile, NULL, stack)->id));
        for (enum weight weight = 0; weight < WEIGHTS; weight++)
            document_append(array, document_number(fates_weight(&stack->fates, weight)));
    }
    return array;
}

/* For each node in turn: its caller (0 is the handler), and its name. */
static json_t *node_array(struct name_array *names, const struct table *tree)
{
    json_t *array = json_array();
    for (size_t i = 0; i < tree->all.count; i++) {
        const struct flame_node *node = tree->all.items[i];
        document_append(array, document_number(node->caller ? node->caller->id : 0));
        document_append(array, name_place(names, node));
    }
    return array;
}

/* The page shows no frames, and with many labels they would be most of its size. */
static json_t *without_frames(json_t *sites)
{
    for (size_t i = 0; i < json_array_size(sites); i++)
        json_object_del(json_array_get(sites, i), "frame");
    return sites;
}

/* Adds to `object` what the page shows of a handler's stacks, or of one label's. */
static void set_stacks(json_t *object, struct table *tree, const struct view *view,
                       const struct handler *handler, const struct list *stacks)
{
    struct sites sites;
    json_t *heaviest = json_array();
    sites_find_among(&sites, view->profile, handler, stacks);
    for (size_t i = 0; i < view_rows(view, sites.heaviest.count, PAGE_SITES); i++) {
        const struct report_site *site = sites.heaviest.items[i];
        document_append(heaviest, document_site(site, site->fates.made, ESCAPE_CONTROLS));
    }
    document_set(object, "sites", without_frames(heaviest));
    document_set(
        object, "findings",
        without_frames(document_findings(view, handler, &sites, PAGE_FINDINGS, ESCAPE_CONTROLS)));
    document_set(object, "weights", weight_array(tree, view->profile, stacks));
    sites_free(&sites);
}

static json_t *scope_object(struct name_array *names, const struct view *view,
                            const struct handler *handler)
{
    struct table tree = {0};
    json_t *object = document_handler(view, handler, ESCAPE_CONTROLS);
    json_t *labels = json_object_get(object, "labels");
    set_stacks(object, &tree, view, handler, &handler->stacks);
    for (size_t i = 0; i < json_array_size(labels); i++)
        set_stacks(json_array_get(labels, i), &tree, view, handler,
                   &((const struct label *)handler->labels.items[i])->stacks);
    document_set(object, "nodes", node_array(names, &tree));
    table_free(&tree);
    return object;
}

static json_t *page_data(const struct view *view)
{
    struct name_array names = {.names = json_array()};
    json_t *scopes = json_array();
    for (size_t i = 0; i < view->handlers.count; i++)
        document_append(scopes, scope_object(&names, view, view->handlers.items[i]));
    table_free(&names.places);
    return json_pack("{sososososs}", "scopes", scopes, "names", names.names, "run",
                     document_run(view, ESCAPE_CONTROLS), "leaks", document_leaks(view), "weight",
                     weight_names[view->options.weight]);
}

/* Prints `text` up to `mark`, which it must hold, and returns what follows. */
static const char *print_up_to(const char *text, const char *mark, FILE *out)
{
    const char *found = strstr(text, mark);
    fwrite(text, 1, (size_t)(found - text), out);
    return found + strlen(mark);
}

void write_html(const struct view *view, FILE *out)
{
    json_t *data = page_data(view);
    const char *rest = print_up_to((const char *)page_html, "@STYLE@", out);
    fputs((const char *)page_css, out);
    rest = print_up_to(rest, "@DATA@", out);
    document_print(data, out);
    rest = print_up_to(rest, "@SCRIPT@", out);
    fputs((const char *)parts_js, out);
    fputs((const char *)flame_js, out);
    fputs((const char *)charts_js, out);
    fputs((const char *)page_js, out);
    fputs(rest, out);
}
