#include "common/options/value.h"

#include <string.h>

#include "common/names/cxx.h"

enum {
    UNIT_BITS = 10,
    FRACTION_DIGITS_MAX = 6
};

struct slice value_trim(const char *value)
{
    struct slice slice = slice_trim(slice_of(value));
    if (slice.length >= 2 && (slice.start[0] == '"' || slice.start[0] == '\'') &&
        slice.start[slice.length - 1] == slice.start[0])
        return slice_trim((struct slice){slice.start + 1, slice.length - 2});
    return slice;
}

static bool is_one_of(struct slice value, const char *const *words)
{
    for (; *words; words++)
        if (slice_is_any_case(value, *words))
            return true;
    return false;
}

const char *value_switch(struct slice value, bool *on)
{
    static const char *const yes[] = {"1", "true", "yes", "y", "on", NULL};
    static const char *const no[] = {"", "0", "false", "no", "n", "off", NULL};
    if (!is_one_of(value, yes) && !is_one_of(value, no))
        return "expected 1 or 0, true or false, yes or no, on or off";
    *on = is_one_of(value, yes);
    return NULL;
}

const char *value_policy(struct slice value, pool_scope_policy *policy)
{
    if (slice_is_any_case(value, "keep"))
        *policy = POOL_SCOPE_KEEP;
    else if (slice_is_any_case(value, "collect"))
        *policy = POOL_SCOPE_COLLECT;
    else if (slice_is_any_case(value, "release"))
        *policy = POOL_SCOPE_RELEASE;
    else if (value.length == 0 || slice_is_any_case(value, "default"))
        *policy = POOL_SCOPE_DEFAULT;
    else
        return "expected keep, collect or release";
    return NULL;
}

/* The bytes in a unit, or 0 if it is not one. */
static uint64_t unit_size(struct slice unit)
{
    static const char *const units[][5] = {{"", "b", "byte", "bytes"},
                                           {"k", "kb", "ki", "kib"},
                                           {"m", "mb", "mi", "mib"},
                                           {"g", "gb", "gi", "gib"}};
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (is_one_of(unit, units[i]))
            return UINT64_C(1) << (UNIT_BITS * i);
    return 0;
}

/* Takes "1.25" off the front as 125 and 100. */
static bool take_decimal(struct slice *value, uint64_t *digits, uint64_t *divisor)
{
    if (!slice_take_number(value, 10, digits))
        return false;
    if (!slice_starts(*value, "."))
        return true;
    uint64_t fraction;
    struct slice after = slice_after(*value, 1);
    *value = after;
    if (!slice_take_number(value, 10, &fraction) ||
        after.length - value->length > FRACTION_DIGITS_MAX)
        return false;
    for (size_t i = value->length; i < after.length; i++)
        *divisor *= 10;
    return !__builtin_mul_overflow(*digits, *divisor, digits) &&
           !__builtin_add_overflow(*digits, fraction, digits);
}

const char *value_size(struct slice value, uint64_t *size)
{
    static const char wrong[] = "expected a size such as 4096, 64k or 1.5M";
    uint64_t digits = 0;
    uint64_t divisor = 1;
    if (slice_starts(value, "0x")) {
        value = slice_after(value, 2);
        if (!slice_take_number(&value, 16, &digits))
            return wrong;
    } else if (value.length > 0 && !take_decimal(&value, &digits, &divisor)) {
        return wrong;
    }
    uint64_t unit = unit_size(slice_trim(value));
    if (unit == 0 || (unit == 1 && digits % divisor != 0))
        return wrong;
    if (__builtin_mul_overflow(digits, unit, &digits) || digits / divisor > INT64_MAX)
        return "the size is too large";
    *size = digits / divisor;
    return NULL;
}

const char *value_path(struct slice value, char path[OPTION_TEXT_MAX])
{
    if (value.length >= OPTION_TEXT_MAX)
        return "the path is too long";
    struct text text = text_in(path, OPTION_TEXT_MAX);
    text_add_slice(&text, value);
    return NULL;
}

static const char *add_item(struct option_list *list, struct slice item)
{
    for (size_t i = 0; i < list->count; i++)
        if (slice_is(item, list->items[i]))
            return NULL;
    if (list->count == OPTION_LIST_MAX)
        return "a list holds at most 32 names";
    if (item.length >= sizeof list->text - list->used)
        return "a list holds at most 4,095 bytes";
    struct text text = text_in(list->text + list->used, item.length + 1);
    text_add_slice(&text, item);
    list->items[list->count++] = text.start;
    list->used += text.size;
    return NULL;
}

const char *value_add_to_list(struct slice value, struct option_list *list)
{
    size_t count = list->count;
    size_t used = list->used;
    while (value.length > 0) {
        size_t length = cxx_length_until(value, ',');
        struct slice item = slice_trim((struct slice){value.start, length});
        const char *problem = item.length > 0 ? add_item(list, item) : NULL;
        if (problem) {
            list->count = count;
            list->used = used;
            return problem;
        }
        value = slice_after(value, length + 1);
    }
    return NULL;
}
