/* Strings for a short-lived program: they last until it exits. */
#ifndef BENCH_TEXT_H
#define BENCH_TEXT_H

#include <stdbool.h>

#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

__attribute__((format(printf, 1, 2), returns_nonnull)) char *format(const char *pattern, ...);

/* Three significant digits, and a unit. */
const char *format_time(double nanoseconds);
const char *format_memory(long kib);

const char *format_ratio(double ratio);

/* Whether a list that ends with NULL holds `name`. */
bool listed(const char *const *list, const char *name);

#endif
