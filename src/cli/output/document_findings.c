/* As JSON values: sites, and what outlives requests. */
#include <stdlib.h>

#include "cli/analysis/findings/holders.h"
#include "cli/analysis/findings/leaks.h"
#include "cli/output/document.h"

enum {
    CALLERS = 8,
    KEEPERS = 4
};

json_t *document_site(const struct report_site *site, struct profile_tally tally,
                      enum escape escape)
{
    json_t *object = json_object();
    document_set(object, "site", document_taken(site_describe(site, true)));
    document_set(object, "full", document_taken(site_describe_fully(site)));
    document_set(object, "hook", document_taken(site_hook(site)));
    document_set(object, "frame", site->frame ? document_frame(site->frame, escape) : json_null());
    return document_with_tally(object, tally_whole(tally));
}

static json_t *keeper_array(const struct view *view, const struct report_site *site)
{
    struct table keepers = {0};
    json_t *array = json_array();
    keepers_find(&keepers, site);
    for (size_t i = 0; i < view_rows(view, keepers.all.count, KEEPERS); i++) {
        const struct keeper *keeper = keepers.all.items[i];
        json_t *object = json_pack("{ssss?ss}", "kind", keeper->kind, "name", keeper->name, "text",
                                   keeper->text);
        document_append(array, document_with_tally(object, tally_whole(keeper->held)));
    }
    keepers_free(&keepers);
    return array;
}

static json_t *culprit_array(const struct view *view, const struct report_site *site)
{
    struct table culprits = {0};
    json_t *array = json_array();
    culprits_find(&culprits, site);
    for (size_t i = 0; i < view_rows(view, culprits.all.count, CALLERS); i++) {
        const struct culprit *culprit = culprits.all.items[i];
        if (*culprit->caller)
            document_append(array, document_with_tally(json_pack("{ss}", "site", culprit->caller),
                                                       tally_whole(culprit->leaked)));
    }
    table_free(&culprits);
    return array;
}

static void set_rate(json_t *object, struct leak_rate rate)
{
    document_set(object, "bytes_per_request", json_real(rate.per_request));
    document_set(object, "bytes_per_second", json_real(rate.per_second));
}

static void set_ownership(json_t *object, const struct finding *finding)
{
    const struct stack *owner = finding_owner(finding);
    struct report_site site = owner ? site_of(owner) : (struct report_site){0};
    document_set_tally(object, "owns", tally_whole(finding->owns));
    document_set_tally(object, "owned", tally_whole(finding->owned));
    document_set(object, "owner", document_taken(owner ? site_describe(&site, true) : NULL));
}

static json_t *finding_object(const struct view *view, const struct handler *handler,
                              const struct finding *finding, enum escape escape)
{
    struct list callers = {0};
    site_callers(finding->chief, CALLERS, &callers);
    json_t *object = document_site(finding->site, finding->tally, escape);
    document_set(object, "kind", json_string(survival_words[finding->kind].key));
    document_set(object, "callers", document_lines(&callers));
    list_free_items(&callers);

    if (finding_has_keepers(finding))
        document_set(object, "held_by", keeper_array(view, finding->site));
    if (finding_had_piled_up(finding))
        document_set(object, "most_held_bytes", document_number(finding->most_held));
    if (finding->kind == SURVIVAL_LEAKED) {
        uint64_t bytes;
        const struct label *label = site_chief_label(finding->site, WEIGHT_LEAKED, &bytes);
        set_rate(object, leak_rate(view->profile, handler, finding->tally.bytes));
        set_ownership(object, finding);
        document_set(object, "by_caller", culprit_array(view, finding->site));
        document_set(object, "label_bytes", document_number(bytes));
        document_set(object, "label",
                     label ? document_text(label->text->raw, escape) : json_null());
    }
    return object;
}

json_t *document_findings(const struct view *view, const struct handler *handler,
                          const struct sites *sites, size_t usual, enum escape escape)
{
    size_t of_kind[SURVIVALS] = {0};
    json_t *array = json_array();
    for (size_t i = 0; i < sites->findings.all.count; i++) {
        const struct finding *finding = sites->findings.all.items[i];
        if (of_kind[finding->kind]++ < view_rows(view, SIZE_MAX, usual))
            document_append(array, finding_object(view, handler, finding, escape));
    }
    return array;
}

json_t *document_leaks(const struct view *view)
{
    if (!view->profile->scans)
        return json_null();

    struct leaks leaks;
    leaks_find(&leaks, view);
    json_t *object = document_with_tally(json_object(), tally_whole(leaks.leaked));
    set_rate(object, leaks.rate);
    document_set_tally(object, "collected", tally_whole(leaks.collected));
    document_set_tally(object, "not_yet_scanned", tally_whole(leaks.unjudged));
    document_set(object, "ruled_out", json_boolean(leaks_are_ruled_out(&leaks)));
    document_set(object, "headline", leaks.headline ? json_string(leaks.headline) : json_null());
    document_set(object, "advice", document_lines(&leaks.advice));
    leaks_free(&leaks);
    return object;
}
