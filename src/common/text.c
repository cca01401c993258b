#include "common/text.h"

#include <string.h>

enum {
    DISTANCE_LENGTH_MAX = 127,
    QUOTED_MAX = 60
};

static int lowered(char c)
{
    return text_is_upper(c) ? c - 'A' + 'a' : c;
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

struct slice slice_of(const char *string)
{
    return (struct slice){string, strlen(string)};
}

struct slice slice_after(struct slice slice, size_t count)
{
    count = least(count, slice.length);
    return (struct slice){slice.start + count, slice.length - count};
}

struct slice slice_trim(struct slice slice)
{
    while (slice.length > 0 && text_is_space(slice.start[0]))
        slice = slice_after(slice, 1);
    while (slice.length > 0 && text_is_space(slice.start[slice.length - 1]))
        slice.length--;
    return slice;
}

bool slice_is(struct slice slice, const char *string)
{
    return slice.length == strlen(string) && slice_starts(slice, string);
}

bool slice_is_any_case(struct slice slice, const char *string)
{
    if (slice.length != strlen(string))
        return false;
    for (size_t i = 0; i < slice.length; i++)
        if (lowered(slice.start[i]) != lowered(string[i]))
            return false;
    return true;
}

bool slice_starts(struct slice slice, const char *prefix)
{
    size_t length = strlen(prefix);
    return slice.length >= length && memcmp(slice.start, prefix, length) == 0;
}

bool slice_take_number(struct slice *slice, unsigned base, uint64_t *number)
{
    static const char digits[] = "0123456789abcdef";
    size_t count = 0;
    uint64_t value = 0;
    for (; count < slice->length; count++) {
        const char *digit = memchr(digits, lowered(slice->start[count]), base);
        if (!digit)
            break;
        if (__builtin_mul_overflow(value, base, &value) ||
            __builtin_add_overflow(value, digit - digits, &value))
            return false;
    }
    *number = value;
    *slice = slice_after(*slice, count);
    return count > 0;
}

/* Levenshtein's distance, with a swap of neighbours as one slip. It keeps the last three rows. */
size_t slice_distance(struct slice a, struct slice b)
{
    if (a.length > DISTANCE_LENGTH_MAX || b.length > UINT8_MAX)
        return SIZE_MAX;
    uint8_t rows[3][DISTANCE_LENGTH_MAX + 1] = {{0}};
    for (size_t i = 0; i <= a.length; i++)
        rows[0][i] = (uint8_t)i;
    for (size_t j = 1; j <= b.length; j++) {
        uint8_t *row = rows[j % 3];
        const uint8_t *last = rows[(j + 2) % 3];
        const uint8_t *before = rows[(j + 1) % 3];
        row[0] = (uint8_t)j;
        for (size_t i = 1; i <= a.length; i++) {
            size_t differ = lowered(a.start[i - 1]) != lowered(b.start[j - 1]);
            size_t cost = least(least(row[i - 1], last[i]) + 1, last[i - 1] + differ);
            if (i > 1 && j > 1 && lowered(a.start[i - 1]) == lowered(b.start[j - 2]) &&
                lowered(a.start[i - 2]) == lowered(b.start[j - 1]))
                cost = least(cost, before[i - 2] + 1U);
            row[i] = (uint8_t)cost;
        }
    }
    return rows[b.length % 3][a.length];
}

struct text text_in(char *buffer, size_t size)
{
    buffer[0] = '\0';
    return (struct text){.start = buffer, .size = size};
}

void text_add(struct text *text, const char *string)
{
    text_add_slice(text, slice_of(string));
}

void text_add_slice(struct text *text, struct slice slice)
{
    size_t length = least(slice.length, text->size - 1 - text->length);
    text->cut |= length < slice.length;
    memmove(text->start + text->length, slice.start, length);
    text_shorten(text, text->length + length);
}

void text_add_number(struct text *text, uint64_t number)
{
    char digits[sizeof "18446744073709551615"];
    char *end = digits + sizeof digits;
    char *first = end;
    do
        *--first = (char)('0' + number % 10);
    while (number /= 10);
    text_add_slice(text, (struct slice){first, (size_t)(end - first)});
}

void text_shorten(struct text *text, size_t length)
{
    text->length = length;
    text->start[length] = '\0';
}

void text_add_quoted(struct text *text, struct slice slice)
{
    text_add(text, "\"");
    size_t start = text->length;
    text_add_slice(text, (struct slice){slice.start, least(slice.length, QUOTED_MAX)});
    text_disarm(text->start + start, text->length - start);
    text_add(text, slice.length > QUOTED_MAX ? "...\"" : "\"");
}

size_t text_decode(struct slice slice, uint32_t *code)
{
    static const uint32_t shortest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)slice.start;
    *code = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    size_t length = 2U + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8 || length > slice.length)
        return 0;
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3fU);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < shortest[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

bool text_is_control(uint32_t code)
{
    bool c0_or_c1 = code < 0x20 || (code >= 0x7f && code < 0xa0);
    bool separator_or_override = code >= 0x2028 && code <= 0x202e;
    bool isolate = code >= 0x2066 && code <= 0x2069;
    bool direction_mark = code == 0x61c || code == 0x200e || code == 0x200f;
    return c0_or_c1 || separator_or_override || isolate || direction_mark;
}

void text_disarm(char *start, size_t length)
{
    for (char *end = start + length; start < end;) {
        uint32_t code;
        size_t size = text_decode((struct slice){start, (size_t)(end - start)}, &code);
        if (size > 0 && !text_is_control(code))
            start += size;
        else
            *start++ = '?';
    }
}
