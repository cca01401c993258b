#include "browser.h"

#include <string.h>
#include <unistd.h>

/* Chromium's window cannot be as narrow as a phone, so the page is put in a frame. */
json_t *page_check(const char *profile, const char *check, enum screen screen)
{
    static const char mark[] = "<pre id=\"found\">";
    require_program("chromium");
    const char *home = temp_dir();
    write_text(format("%s/report.html", home),
               format("%s<script>%s\npublish(%s);</script>", REPORT(profile, "-f", "html"),
                      read_file(source_path("tests/report/check_page.js"), NULL), check));
    write_text(format("%s/frame.html", home),
               format("<body><iframe src=report.html width=%d height=800></iframe>", screen));

    /* Chromium refuses to start as root with its sandbox. A NULL ends the list early. */
    const char *const *argv =
        LIST("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
             "--disable-background-networking", "--disable-component-update", "--disable-sync",
             "--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files",
             "--hide-scrollbars", format("--user-data-dir=%s", home), "--dump-dom",
             format("file://%s/frame.html", home), geteuid() == 0 ? "--no-sandbox" : NULL);
    char *found = strstr(output_of(RUN(.argv = argv, .env = LIST(format("HOME=%s", home)))), mark);
    cr_assert(found, "the page's script failed");
    found += strlen(mark);
    return parse_json(strsep(&found, "<"));
}
