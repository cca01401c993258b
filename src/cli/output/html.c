/* The html format: page/, with its style, script and data put in at their marks. */
#include <string.h>

#include "cli/analysis/flame.h"
#include "cli/output/document.h"

enum {
    PAGE_SITES = 10
};

/* Made by embed.sh from the files in page/. */
extern const unsigned char page_html[], page_css[], page_js[], flame_js[];

/* Holds each name once, with its module. */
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
        document_append(array->names,
                        json_pack("[ssb]", node->function->shown, module ? module->name->shown : "",
                                  module && module->program));
    }
    return document_number(*place);
}

/* For each node in turn: its caller (0 is the handler), its name, and its own weights. */
static json_t *flame_array(struct name_array *names, const struct view *view,
                           const struct handler *handler)
{
    struct table tree = {0};
    json_t *array = json_array();
    flame_build(&tree, view->profile, handler);
    for (size_t i = 0; i < tree.all.count; i++) {
        const struct flame_node *node = tree.all.items[i];
        document_append(array, document_number(node->caller ? node->caller->id : 0));
        document_append(array, name_place(names, node));
        for (enum weight weight = 0; weight < WEIGHTS; weight++)
            document_append(array, document_number(node->own[weight]));
    }
    table_free(&tree);
    return array;
}

static json_t *page_data(const struct view *view)
{
    struct name_array names = {.names = json_array()};
    json_t *scopes = json_array();
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct handler *handler = view->handlers.items[i];
        json_t *object = document_handler(view, handler, ESCAPE_CONTROLS, PAGE_SITES);
        document_set(object, "flame", flame_array(&names, view, handler));
        document_append(scopes, object);
    }
    table_free(&names.places);
    return json_pack("{sososo}", "scopes", scopes, "names", names.names, "run",
                     document_run(view, ESCAPE_CONTROLS));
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
    fputs((const char *)flame_js, out);
    fputs((const char *)page_js, out);
    fputs(rest, out);
}
