#include "cli/analysis/findings/open.h"

#include <stdlib.h>

#include "cli/analysis/sites.h"
#include "cli/support/layout.h"

enum {
    DESCRIBED = 3,
    HEAVY_LEAST = 1 << 20, /* bytes */
    HEAVIEST_ONE_IN = 10
};

char *open_site(const struct running_request *request)
{
    if (!request->stack)
        return NULL;
    struct report_site site = site_of(request->stack);
    return site_describe(&site, true);
}

static double live_bytes(const void *request)
{
    return (double)((const struct running_request *)request)->live_bytes;
}

/* Workers that leave by _exit leave a request open too. A light one is news only as the run's last.
 */
static bool is_telling(const struct profile *profile, const struct running_request *request)
{
    bool last = !profile->live && request->cut_off + NANOSECONDS >= profile->latest;
    if (!request->cut_off || (profile->window && request->cut_off < profile->began))
        return false;
    return request->live_bytes >= HEAVY_LEAST || (last && (request->label || request->live_bytes));
}

static char *describe(const struct running_request *request, bool sites)
{
    char *site = sites ? open_site(request) : NULL;
    char *text =
        printed("Process %u was killed, or left by _exit or exec, while it served %s in %s. "
                "That request held %s%s%s.",
                request->pid, request->label ? request->label->shown : "a request",
                request->handler->name->shown, bytes_text((double)request->live_bytes).text,
                site ? ", most of it from " : "", site ? site : "");
    free(site);
    return text;
}

void open_describe_cut_off(const struct view *view, bool sites, struct list *lines)
{
    struct list all = {0};
    for (size_t i = 0; i < view->handlers.count; i++) {
        const struct list *open = &((const struct handler *)view->handlers.items[i])->open;
        for (size_t j = 0; j < open->count; j++)
            if (is_telling(view->profile, open->items[j]))
                list_add(&all, open->items[j]);
    }
    list_rank(&all, live_bytes);
    for (size_t i = 0; i < view_rows(view, all.count, DESCRIBED); i++)
        if (live_bytes(all.items[i]) >= live_bytes(all.items[0]) / HEAVIEST_ONE_IN)
            list_add(lines, describe(all.items[i], sites));
    list_free(&all);
}
