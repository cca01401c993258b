#include "text.h"

#include <err.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

char *format(const char *pattern, ...)
{
    va_list arguments;
    va_start(arguments, pattern);
    char *text = NULL;
    int length = vasprintf(&text, pattern, arguments);
    va_end(arguments);
    if (length < 0)
        err(EXIT_FAILURE, "vasprintf");
    return text;
}

const char *format_time(double nanoseconds)
{
    static const char *const units[] = {"ns", "µs", "ms", "s"};
    double value = nanoseconds;
    size_t unit = 0;
    for (; value >= 1000 && unit + 1 < COUNT_OF(units); unit++)
        value /= 1000;
    return format("%.*f %s", (value < 10) + (value < 100), value, units[unit]);
}

const char *format_memory(long kib)
{
    return format("%.0f MiB", (double)kib / 1024);
}

const char *format_ratio(double ratio)
{
    return format("%.3f", ratio);
}

bool listed(const char *const *list, const char *name)
{
    while (*list && strcmp(*list, name) != 0)
        list++;
    return *list != NULL;
}
