/* The svg format: a flame graph with no script, for a ticket or a slide. Callers are on top. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/analysis/flame.h"
#include "cli/analysis/view.h"
#include "cli/support/layout.h"

/* In pixels. */
enum {
    WIDTH = 1200,
    MARGIN = 10,
    TITLE_HEIGHT = 34,
    ROW = 18,
    BASELINE = 13,
    LETTER = 7,
    TEXT_INSET = 3
};

#define LEAST_WIDTH 0.5

struct box {
    uint64_t weight; /* with its callees' */
    double left;     /* in units of weight */
    double filled;   /* by the callees that have been placed */
    size_t depth;
};

/* XML has no way at all to hold U+FFFE and U+FFFF. */
static void print_text(const char *text, size_t length, FILE *out)
{
    for (size_t i = 0; i < length; i++) {
        if (strchr("<>&", text[i])) {
            fprintf(out, "&#%d;", text[i]);
        } else if (!strncmp(text + i, "\xef\xbf\xbe", 3) || !strncmp(text + i, "\xef\xbf\xbf", 3)) {
            fprintf(out, "\\xef\\xbf\\x%02x", (unsigned char)text[i + 2]);
            i += 2;
        } else {
            fputc(text[i], out);
        }
    }
}

static const char *color_of(const struct flame_node *node)
{
    static const char *const own[] = {"#f9b27b", "#fabf7e", "#f9cd82"};
    static const char *const library[] = {"#a0e0e4", "#a0d3e4", "#a3c8e8"};
    if (!node->module)
        return "#d3dae2";
    return (node->module->program || node->module->language
                ? own
                : library)[node->function->id % LENGTH(own)];
}

static void print_box(const struct flame_node *node, const struct box *box, double scale,
                      const char *unit, FILE *out)
{
    const char *name = node->function->shown;
    double x = MARGIN + box->left * scale;
    double width = (double)box->weight * scale;
    size_t y = TITLE_HEIGHT + (box->depth - 1) * ROW;
    fputs("<g><title>", out);
    print_text(name, strlen(name), out);
    fprintf(out,
            ": %" PRIu64 " %s (%.1f%%)</title>"
            "<rect x=\"%.1f\" y=\"%zu\" width=\"%.1f\" height=\"%d\" rx=\"2\" fill=\"%s\"/>",
            box->weight, unit, 100 * width / (WIDTH - 2 * MARGIN), x, y, width, ROW - 1,
            color_of(node));

    int letters = (int)(width - 2 * TEXT_INSET) / LETTER;
    if (letters > 2) {
        bool cut = text_width(name) > letters;
        fprintf(out, "<text x=\"%.1f\" y=\"%zu\">", x + TEXT_INSET, y + BASELINE);
        print_text(name, text_fitting(name, letters - cut), out);
        fputs(cut ? "&#8230;</text>" : "</text>", out);
    }
    fputs("</g>\n", out);
}

/* A box for each node by its id, and one at 0 for the whole. To be freed. */
static struct box *lay_out(const struct list *nodes, enum weight weight)
{
    struct box *boxes = xcalloc(nodes->count + 1, sizeof *boxes);
    for (size_t id = nodes->count; id > 0; id--) {
        const struct flame_node *node = nodes->items[id - 1];
        figure_add(&boxes[id].weight, node->own[weight]);
        figure_add(&boxes[node->caller ? node->caller->id : 0].weight, boxes[id].weight);
    }
    for (size_t id = 1; id <= nodes->count; id++) {
        const struct flame_node *node = nodes->items[id - 1];
        struct box *caller = &boxes[node->caller ? node->caller->id : 0];
        boxes[id].depth = caller->depth + 1;
        boxes[id].left = caller->left + caller->filled;
        caller->filled += (double)boxes[id].weight;
    }
    return boxes;
}

void write_svg(const struct view *view, FILE *out)
{
    static const char *const units[WEIGHTS] = {"bytes", "allocations", "surviving bytes",
                                               "leaked bytes", "live bytes"};
    const char *unit = units[view->options.weight];
    struct table tree = {0};
    for (size_t i = 0; i < view->handlers.count; i++)
        flame_add_handler(&tree, view->profile, view->handlers.items[i]);
    struct box *boxes = lay_out(&tree.all, view->options.weight);
    double scale = boxes->weight ? (WIDTH - 2 * MARGIN) / (double)boxes->weight : 0;
    uint64_t rows = 0;
    for (size_t id = 1; id <= tree.all.count; id++)
        if ((double)boxes[id].weight * scale >= LEAST_WIDTH)
            figure_raise(&rows, boxes[id].depth);

    uint64_t height = TITLE_HEIGHT + rows * ROW + MARGIN;
    const char *command = view->profile->command ? view->profile->command->shown : "the program";
    fprintf(out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%" PRIu64 "\" "
            "viewBox=\"0 0 %d %" PRIu64 "\" font-family=\"monospace\" font-size=\"11.5\">\n"
            "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n"
            "<text x=\"%d\" y=\"%d\" font-size=\"14\">%" PRIu64 " %s in ",
            WIDTH, height, WIDTH, height, MARGIN, MARGIN + BASELINE, boxes->weight, unit);
    print_text(command, strlen(command), out);
    fputs("</text>\n", out);
    for (size_t id = 1; id <= tree.all.count; id++)
        if ((double)boxes[id].weight * scale >= LEAST_WIDTH)
            print_box(tree.all.items[id - 1], &boxes[id], scale, unit, out);
    fputs("</svg>\n", out);
    free(boxes);
    table_free(&tree);
}
