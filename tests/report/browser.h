/* The page, in a real browser, with real keys and clicks. Chromium is driven through its pipe. */
#ifndef TESTS_REPORT_BROWSER_H
#define TESTS_REPORT_BROWSER_H

#include <stdio.h>

#include "profiling.h"

enum screen {
    PHONE = 390, /* pixels across */
    DESKTOP = 1280
};

struct browser {
    FILE *orders, *replies;
    const char *session;
    int last_id;
};

/* Opens an address of a file or of loopback. The page can use check_page.js's functions. */
struct browser *browser_open(const char *url, enum screen screen);

/* The same for a profile's page. */
struct browser *browser_open_profile(const char *profile, enum screen screen);

/* The value of an expression, which must not throw; and the same as text. */
json_t *browser_value(struct browser *browser, const char *expression);
const char *browser_text(struct browser *browser, const char *expression);

/* Waits for an expression to be true. */
void browser_await(struct browser *browser, const char *expression);

/* With the mouse, in the middle of the element that the expression gives. */
void browser_click(struct browser *browser, const char *element);

/* "Tab", "Enter", "Escape", "PageDown" or "ArrowDown". */
void browser_press(struct browser *browser, const char *key);
void browser_type(struct browser *browser, const char *text);
void browser_reload(struct browser *browser);

/* Opens a profile's page, and returns what check_page.js's `check` found. */
json_t *page_check(const char *profile, const char *check, enum screen screen);

#endif
