#include "cli/report/format.h"

#include <stdlib.h>
#include <string.h>

#include "cli/support/collection.h"
#include "cli/support/console.h"
#include "cli/support/gzip.h"
#include "common/path.h"

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

const char *const format_names[FORMATS] = {"text", "json", "pprof", "folded", "html", "svg"};

void (*const format_writers[FORMATS])(const struct view *view, FILE *out) = {
    [FORMAT_TEXT] = write_text,     [FORMAT_JSON] = write_json, [FORMAT_PPROF] = write_pprof,
    [FORMAT_FOLDED] = write_folded, [FORMAT_HTML] = write_html, [FORMAT_SVG] = write_svg,
};

/* Each ending is followed by a space. These are of formats that we do not write. */
static const char foreign_endings[] =
    ".png .jpg .jpeg .gif .webp .bmp .pdf .ps .eps .dot .gv .svgz .xhtml .csv .tsv .xml "
    ".yaml .yml .toml .jsonl .ndjson .xls .xlsx .doc .docx .zip .tar .tgz .xz .bz2 .zst "
    ".speedscope .callgrind .massif .heap ";

static const char *const endings[FORMATS + 1] = {
    [FORMAT_TEXT] = ".txt .text .log .out .report .diff ",
    [FORMAT_JSON] = ".json ",
    [FORMAT_PPROF] = ".pprof .pb .prof ",
    [FORMAT_FOLDED] = ".folded .collapsed ",
    [FORMAT_HTML] = ".html .htm ",
    [FORMAT_SVG] = ".svg ",
    [FORMATS] = foreign_endings,
};

/* The row of `endings` that has it, or -1. */
static int find_ending(const char *ending)
{
    char *word = printed("%s ", ending);
    int row = FORMATS;
    while (row >= 0 && !strcasestr(endings[row], word))
        row--;
    free(word);
    return row;
}

enum format format_of_name(const char *path)
{
    if (!path)
        return FORMAT_TEXT;
    bool gzipped = gzip_has_ending(path);
    const char *base = path_base(path);
    char *name = xstrndup(base, gzip_stem_length(base));
    const char *ending = strrchr(name, '.');
    int row = ending ? find_ending(ending) : -1;

    if (row == FORMATS)
        console_say("cannot write %s files: end the name in .html, .svg, .json, .pb.gz, .folded or "
                    ".txt, or give --format",
                    ending);
    else if (row < 0 && !gzipped && ending > name && ending[1] &&
             ending[1 + strspn(ending + 1, LETTERS)] == '\0')
        console_say("warning: no format ends in %s, so %s will be text", ending, path);
    free(name);
    if (row >= 0)
        return (enum format)row;
    return gzipped ? FORMAT_PPROF : FORMAT_TEXT;
}
