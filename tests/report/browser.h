/* The page, in a real browser. */
#ifndef TESTS_REPORT_BROWSER_H
#define TESTS_REPORT_BROWSER_H

#include "profiling.h"

enum screen {
    PHONE = 360, /* pixels across */
    DESKTOP = 1280
};

/* Opens a profile's page in Chromium, and returns what check_page.js's `check` found. */
json_t *page_check(const char *profile, const char *check, enum screen screen);

#endif
