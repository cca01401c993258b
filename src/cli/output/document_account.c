/* As JSON values: where the memory went. */
#include <stdlib.h>

#include "cli/analysis/findings/account.h"
#include "cli/analysis/findings/growth.h"
#include "cli/output/document.h"

enum {
    CALLERS = 8
};

json_t *document_account(const struct view *view)
{
    struct account account;
    account_draw_up(&account, view->profile);
    if (!account.processes)
        return json_null();
    json_t *object = json_object();
    document_set(object, "processes", document_number(account.processes));
    document_set(object, "from_bytes", document_number(account.from));
    document_set(object, "to_bytes", document_number(account.to));
    document_set(object, "grew_bytes", document_number(account.grew));
    for (enum account_part part = 0; part < ACCOUNT_PARTS; part++) {
        char *key = printed("%s_bytes", account_keys[part]);
        document_set(object, key, document_number(account.parts[part]));
        free(key);
    }
    document_set(object, "headline", document_taken(account_describe(&account, view->profile)));
    return object;
}

static json_t *growth_object(const struct growth *growth, enum escape escape)
{
    struct list callers = {0};
    site_callers(growth->chief, CALLERS, &callers);
    json_t *object =
        document_site(growth->site, (struct profile_tally){.bytes = growth->bytes}, escape);
    json_object_del(object, "allocs");
    document_set(object, "kind", json_string(growth->kind));
    document_set(object, "scope", document_text(growth->handler->name->raw, escape));
    document_set(object, "callers", document_lines(&callers));
    document_set(object, "label",
                 growth->label ? document_text(growth->label->text->raw, escape) : json_null());
    document_set(object, "label_share", json_real(growth->label ? growth->share : 0));
    list_free_items(&callers);
    return object;
}

json_t *document_growths(const struct view *view, enum escape escape)
{
    struct growths growths;
    json_t *array = json_array();
    growths_find(&growths, view);
    for (size_t i = 0; i < view_rows(view, growths.all.count, SIZE_MAX); i++)
        document_append(array, growth_object(growths.all.items[i], escape));
    growths_free(&growths);
    return array;
}
