/* The page on a phone: leaks, labels, the timeline and long names. */
#include "browser.h"
#include "store.h"

Test(page, shows_leaks_first_and_filters_by_label)
{
    json_t *found = page_check(RECORD_STORE("leaky"), "checkLeaks", PHONE);
    assert_figure(found, "width", PHONE);
    assert_field(found, "overflowing", "");
    assert_figure(found, "first", true);
    assert_contains(text_at(found, "tiles"), " Bfor each request");
    assert_contains(text_at(found, "advice"), "--policy collect");
    assert_contains(text_at(found, "leak"), "from parse_query (store.c:");
    assert_contains(text_at(found, "leak"), "% of it for GET /search");
    assert_contains(text_at(found, "findings"), "held and growingremember (store.c:");
    assert_contains(text_at(found, "findings"), "held by the global cache");
    assert_field(found, "strips", "Requests,Allocated,Live survivors,Leaked,RSS");
    assert_contains(text_at(found, "request"), "GET /searchrank_results");
    assert_field(found, "labels", "GET /search|100,GET /item|900");

    cr_assert_gt(figure(found, "leaked.query"), 750);
    assert_figure(found, "leaked.ranking", 0);
    assert_figure(found, "ranking", 937);
    assert_figure(found, "item.ranking", 0);
    assert_contains(text_at(found, "item.sites"), "copy_text");
    assert_lacks(text_at(found, "item.sites"), "rank_results");
    assert_figure(found, "restored", 937);
}

Test(page, keeps_long_and_hostile_labels_as_text_that_fits)
{
    const char *label = "</script><script>injected=1</script><img>WWWWWWWWWWWWWWWWWWWWWWWWWWWWWW";
    const char *path = RECORD_STORE("labelled", label, label, label, "GET /item");
    json_t *found = page_check(path, "checkLeaks", PHONE);
    assert_figure(found, "injected", false);
    assert_contains(text_at(found, "labels"), label);
    assert_field(found, "overflowing", "");
}

Test(page, shows_cxx_names_in_full_on_demand)
{
    const char *path = RECORD(NULL, "call", plugin("cxx"), "plugin_work");
    json_t *found = page_check(path, "checkLongNames", PHONE);
    assert_contains(text_at(found, "closed"), "shop::Basket<>::make_item");
    assert_lacks(text_at(found, "closed"), "<int>");
    assert_contains(text_at(found, "open"), "shop::Basket<int>::make_item");
    assert_field(found, "frame", "shop::Basket<>::fill");
    assert_contains(text_at(found, "status"), "shop::Basket<int>::fill");
    assert_field(found, "overflowing", "");
}
