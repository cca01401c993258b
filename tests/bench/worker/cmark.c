/* Renders a long README as HTML with cmark. */
#include <cmark.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "workload.h"

#define LONG_README "/usr/share/doc/nlohmann-json3-dev/README.md.gz"

static struct document readme;

static void prepare(void)
{
    /* Container images often leave /usr/share/doc out. */
    readme = document_read(access(LONG_README, R_OK) == 0 ? LONG_README : OWN_README);
}

static uint64_t request(void)
{
    char *html = cmark_markdown_to_html(readme.text, readme.length, CMARK_OPT_DEFAULT);
    require(html, "cmark_markdown_to_html");
    /* A word at a time, so that checking costs little beside rendering. */
    size_t length = strlen(html), done = 0;
    uint64_t digest = length;
    for (uint64_t word; done + sizeof word <= length; done += sizeof word) {
        memcpy(&word, html + done, sizeof word);
        digest += word ^ done;
    }
    digest = digest_text(digest, html + done);
    free(html);
    return digest;
}

const struct workload cmark_workload = {"cmark", prepare, request, true};
