/* The html format: page/, with its style, script and data put in at their marks. */
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/findings/account.h"
#include "cli/analysis/findings/open.h"
#include "cli/analysis/flame.h"
#include "cli/model/symbols/names.h"
#include "cli/output/document.h"
#include "cli/support/console.h"

enum {
    SITES_OF_HANDLER = 200, /* and findings of each kind */
    SITES_OF_LABEL = 20,
    CALLERS = 8
};

/* Made by embed.sh from the files in page/. */
extern const unsigned char page_html[], page_css[], parts_js[], table_js[], flame_js[], charts_js[],
    findings_js[], detail_js[], page_js[];

/* Holds each name once, with its module, what kind of code that is, and any shorter form. */
struct name_array {
    json_t *names;
    struct table places;
};

static const char *origin_of(const struct module *module)
{
    return module && module->language ? "script" : module && module->program ? "own" : "library";
}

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
                        json_pack("[ssss]", node->function->shown,
                                  module ? module->name->shown : "", origin_of(module),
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

/* Of a frame the page needs little, and with many labels frames would be most of its size. */
static json_t *for_page(json_t *sites, const struct handler *handler, bool in_label)
{
    for (size_t i = 0; i < json_array_size(sites); i++) {
        json_t *site = json_array_get(sites, i), *frame = json_object_get(site, "frame");
        json_object_set(site, "function", json_object_get(frame, "function"));
        json_object_set(site, "language", json_object_get(frame, "language"));
        json_object_del(site, "frame");
        if (handler)
            document_set(site, "scope", json_string(handler->name->shown));
        if (in_label)
            document_set(site, "in_label", json_true());
    }
    return sites;
}

static json_t *heavy_site(const struct report_site *site)
{
    struct list callers = {0};
    site_callers(stacks_heaviest(&site->stacks, WEIGHT_BYTES), CALLERS, &callers);
    json_t *object = document_site(site, site->fates.made, ESCAPE_CONTROLS);
    document_set(object, "callers", document_lines(&callers));
    list_free_items(&callers);
    return object;
}

/* Adds to `object` what the page shows of a handler's stacks, or of one label's. */
static void set_stacks(json_t *object, struct table *tree, const struct view *view,
                       const struct handler *handler, const struct list *stacks)
{
    bool in_label = stacks != &handler->stacks;
    size_t usual = in_label ? SITES_OF_LABEL : SITES_OF_HANDLER, leaks = 0;
    struct sites sites;
    json_t *heaviest = json_array();
    sites_find_among(&sites, view->profile, handler, stacks);
    for (size_t i = 0; i < view_rows(view, sites.heaviest.count, usual); i++)
        document_append(heaviest, heavy_site(sites.heaviest.items[i]));
    for (size_t i = 0; i < sites.findings.all.count; i++)
        leaks += ((const struct finding *)sites.findings.all.items[i])->kind == SURVIVAL_LEAKED;
    document_set(object, "sites", for_page(heaviest, handler, in_label));
    document_set(object, "findings",
                 for_page(document_findings(view, handler, &sites, usual, ESCAPE_CONTROLS), handler,
                          in_label));
    document_set(object, "site_count", document_number(sites.heaviest.count));
    document_set(object, "finding_count", document_number(sites.findings.all.count));
    document_set(object, "leak_count", document_number(leaks));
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

static bool refreshes(const struct view *view)
{
    return view->profile->watched && !view->window;
}

/* What comes before the handlers. */
static void set_opening(json_t *data, const struct view *view)
{
    struct list cut_off = {0};
    json_t *parts = json_array();
    open_describe_cut_off(view, true, &cut_off);
    for (enum account_part part = 0; part < ACCOUNT_PARTS; part++)
        document_append(parts, json_string(account_part_name(view->profile, part)));
    document_set(data, "cut_off", document_lines(&cut_off));
    document_set(data, "parts", parts);
    document_set(data, "growth", for_page(document_growths(view, ESCAPE_CONTROLS), NULL, false));
    document_set(data, "leaks", document_leaks(view));
    list_free_items(&cut_off);
}

static json_t *page_data(const struct view *view)
{
    struct name_array names = {.names = json_array()};
    json_t *scopes = json_array();
    for (size_t i = 0; i < view->handlers.count; i++)
        document_append(scopes, scope_object(&names, view, view->handlers.items[i]));
    table_free(&names.places);
    json_t *data = json_pack("{sosososssb}", "scopes", scopes, "names", names.names, "run",
                             document_run(view, ESCAPE_CONTROLS), "weight",
                             weight_names[view->options.weight], "refreshes", refreshes(view));
    set_opening(allocated(data), view);
    return data;
}

void write_page_data(const struct view *view, FILE *out)
{
    document_print(page_data(view), out);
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
    const char *rest = print_up_to((const char *)page_html, "@CONNECT@", out);
    fputs(refreshes(view) ? "'self'" : "'none'", out);
    rest = print_up_to(rest, "@STYLE@", out);
    fputs((const char *)page_css, out);
    rest = print_up_to(rest, "@DATA@", out);
    document_print(data, out);
    rest = print_up_to(rest, "@SCRIPT@", out);
    const unsigned char *const scripts[] = {parts_js,    table_js,  flame_js, charts_js,
                                            findings_js, detail_js, page_js};
    for (size_t i = 0; i < LENGTH(scripts); i++)
        fputs((const char *)scripts[i], out);
    fputs(rest, out);
}
