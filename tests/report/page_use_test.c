/* The page under a person's hands: keys, the address, searching, and what is out of sight. */
#include <string.h>

#include "browser.h"
#include "forge.h"
#include "store.h"

#define assert_page(browser, expression, expected) \
    cr_assert_str_eq(browser_text(browser, expression), expected)

#define ITEM_ROW "findByText('#labels code', 'GET /item')"

Test(page, keys_work_on_rows_and_in_the_flame_graph)
{
    struct browser *page = browser_open_profile(RECORD_STORE("leaky"), DESKTOP);
    browser_click(page, "findByText('#labels code', 'GET /search')");
    assert_page(page, "textOf('#filter')", "GET /search");
    browser_press(page, "Tab");
    assert_contains(browser_text(page, "document.activeElement.textContent"), "GET /item");
    browser_press(page, "Enter");
    assert_page(page, "textOf('#filter')", "GET /item");
    browser_value(page, "scrollTo(0, 0)");
    browser_press(page, "PageDown");
    browser_await(page, "scrollY > 300");
    assert_page(page, "swallowedKeys(document.activeElement)", "");

    browser_click(page, "document.getElementById('search')");
    for (int tabs = 0; !json_is_true(browser_value(page, "isOnFrame('serve')")); tabs++) {
        cr_assert_lt(tabs, 20);
        browser_press(page, "Tab");
    }
    browser_press(page, "ArrowDown");
    cr_assert(json_is_true(browser_value(page, "isOnFrame('remember')")));
    assert_page(page, "widthOf('remember') < 1000", "true");
    browser_press(page, "Enter");
    assert_page(page, "[widthOf('remember'), isOnFrame('remember')]", "1000,true");
    browser_press(page, "Escape");
    assert_page(page, "widthOf('remember') < 1000", "true");
}

Test(page, the_address_keeps_the_view_and_back_undoes_a_choice)
{
    struct browser *page = browser_open_profile(RECORD_STORE("leaky"), DESKTOP);
    const char *first = browser_text(page, "shownView()");
    browser_click(page, ITEM_ROW);
    browser_click(page, "findByText('button', 'Count')");
    browser_click(page, "frameOf('remember')");
    const char *zoomed = browser_text(page, "shownView()");
    browser_click(page, "document.getElementById('search')");
    browser_type(page, "copy");
    const char *last = browser_text(page, "shownView()");
    assert_contains(last, "store|GET /item|Count|1000|copy");

    browser_reload(page);
    assert_page(page, "shownView()", last);
    browser_value(page, "history.back()");
    browser_await(page, format("shownView() === '%s'", zoomed));
    browser_value(page, "history.go(-3)");
    browser_await(page, format("shownView() === '%s'", first));
}

Test(page, a_chosen_label_has_its_own_figures_or_they_are_marked)
{
    struct browser *page = browser_open_profile(RECORD_STORE("leaky"), DESKTOP);
    assert_page(page, "all('.whose').length", "0");
    browser_click(page, ITEM_ROW);
    assert_contains(browser_text(page, "textOf('#figures')"), "requests900");
    assert_lacks(browser_text(page, "textOf('#figures')"), "small");
    assert_page(
        page,
        "all('figure, #verdict').every(box => /the whole handler .store/.test(box.innerText))",
        "true");

    const char *heading = "findByText('#labels th button', 'requests')";
    browser_click(page, heading);
    assert_page(page, "tableRows('labels')[0][1]", "900");
    browser_click(page, heading);
    assert_page(page, "tableRows('labels')[0][1]", "100");
}

Test(page, a_site_opens_to_its_callers_and_leads_to_its_frame)
{
    struct browser *page = browser_open_profile(RECORD_STORE("leaky"), DESKTOP);
    const char *site =
        "all('#heaviest details').find(site => site.innerText.startsWith('load_settings'))";
    assert_page(page, "widthOf('load_settings')", "0");
    browser_click(page, format("%s.firstChild", site));
    assert_contains(browser_text(page, format("%s.innerText", site)),
                    "called from\nserve (store.c:");
    browser_click(page, format("%s.querySelector('button')", site));
    assert_page(page, "[widthOf('load_settings'), isOnFrame('load_settings')]", "1000,true");
}

Test(page, finds_a_name_as_it_shows_it_and_jumps_there)
{
    struct browser *page =
        browser_open_profile(RECORD(NULL, "call", plugin("cxx"), "plugin_work"), DESKTOP);
    const char *shown = browser_text(
        page,
        "all('#heaviest summary code').find(site => /make_item/.test(site.innerText)).innerText");
    assert_contains(shown, "Basket<>::make_item (");
    browser_click(page, "document.getElementById('search')");
    browser_type(page, shown);
    cr_assert_neq(browser_text(page, "textOf('#matched')")[0], '0');
    browser_press(page, "Enter");
    assert_contains(browser_text(page, "textOf('#status')"), "shop::Basket<int>::make_item");
}

static const char *forge_leaks(uint32_t sites, const char *text)
{
    forge_begin(1);
    struct profile_process *process =
        forge_record(PROFILE_PROCESS, sizeof *process, offsetof(struct profile_process, began));
    process->scans = 1;
    struct profile_memory *memory = forge_record(PROFILE_MEMORY, sizeof *memory, sizeof *memory);
    memory->first = (struct profile_resident){.moment = 1, .rss = 10 << 20};
    memory->last =
        (struct profile_resident){2, .rss = 50 << 20, .live = 10 << 20, .mapped = 30 << 20};
    forge_module("/opt/server");
    forge_name("handle", 10, 100);
    struct profile_label *label = forge_record(PROFILE_LABEL, sizeof *label + strlen(text) + 1,
                                               offsetof(struct profile_label, earlier));
    label->figures = (struct profile_figures){10, {1000, 100000}, .most_bytes = 20480};
    label->name = 1;
    memcpy(label->text, text, strlen(text));
    for (uint32_t i = 1; i <= sites; i++) {
        struct profile_stack *stack = forge_stack(1, 0x100 * (uint64_t)i, i);
        stack->survived = stack->made;
        stack->freed = (struct profile_tally){0};
        struct profile_reach *reach =
            forge_record(PROFILE_REACH, sizeof *reach, offsetof(struct profile_reach, stack));
        reach->unreachable = stack->made;
        reach->stack = i;
    }
    return forge_save(NULL);
}

Test(page, every_leak_and_the_account_can_be_seen_and_a_url_fits_its_line)
{
    struct browser *page =
        browser_open_profile(forge_leaks(14, "POST /books/:id/chapters/:id/words"), DESKTOP);
    browser_click(page, "findByText('#leaking button', 'Show all 14')");
    assert_page(page, "tableRows('leaking').length", "14");
    assert_page(page, "all('#labels code')[0].getClientRects().length", "1");
    assert_contains(browser_text(page, "textOf('#resident')"), "grew by 40 MiB");
    assert_contains(browser_text(page, "textOf('#parts')"), "mapped by the program 75%");
    assert_page(page, "topOf('account') < topOf('leaks')", "true");
}

Test(page, hides_no_figure_on_a_phone)
{
    struct browser *page = browser_open_profile(forge_leaks(2, "GET /item"), PHONE);
    assert_contains(browser_text(page, "all('#labels tbody tr')[0].innerText"), "20 KiB");
    assert_page(page,
                "all('th, td:not(:empty)').filter(cell => isShown(cell.closest('table')) && "
                "!isShown(cell)).length",
                "0");
    assert_page(page, "overflowing()", "");
}
