#include "common/text.h"

#include <string.h>

enum {
    DISTANCE_LENGTH_MAX = 127,
    QUOTED_MAX = 60,
    DELETE = 0x7f
};

static int lowered(char c)
{
    return text_is_upper(c) ? c - 'A' + 'a' : c;
}

static size_t least(size_t a, size_t b)
{
    return a < b ? a : b;
}

struct span span_of(const char *string)
{
    return (struct span){string, strlen(string)};
}

struct span span_after(struct span span, size_t count)
{
    count = least(count, span.length);
    return (struct span){span.start + count, span.length - count};
}

struct span span_trim(struct span span)
{
    while (span.length > 0 && text_is_space(span.start[0]))
        span = span_after(span, 1);
    while (span.length > 0 && text_is_space(span.start[span.length - 1]))
        span.length--;
    return span;
}

bool span_is(struct span span, const char *string)
{
    return span.length == strlen(string) && span_starts(span, string);
}

bool span_is_any_case(struct span span, const char *string)
{
    if (span.length != strlen(string))
        return false;
    for (size_t i = 0; i < span.length; i++)
        if (lowered(span.start[i]) != lowered(string[i]))
            return false;
    return true;
}

bool span_starts(struct span span, const char *prefix)
{
    size_t length = strlen(prefix);
    return span.length >= length && memcmp(span.start, prefix, length) == 0;
}

bool span_take_number(struct span *span, unsigned base, uint64_t *number)
{
    static const char digits[] = "0123456789abcdef";
    size_t count = 0;
    uint64_t value = 0;
    for (; count < span->length; count++) {
        const char *digit = memchr(digits, lowered(span->start[count]), base);
        if (!digit)
            break;
        if (__builtin_mul_overflow(value, base, &value) ||
            __builtin_add_overflow(value, digit - digits, &value))
            return false;
    }
    *number = value;
    *span = span_after(*span, count);
    return count > 0;
}

/* Levenshtein's distance, with a swap of neighbours as one slip. It keeps the last three rows. */
size_t span_distance(struct span a, struct span b)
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
    text_add_span(text, span_of(string));
}

void text_add_span(struct text *text, struct span span)
{
    size_t length = least(span.length, text->size - 1 - text->length);
    text->cut |= length < span.length;
    memmove(text->start + text->length, span.start, length);
    text_shorten(text, text->length + length);
}

void text_shorten(struct text *text, size_t length)
{
    text->length = length;
    text->start[length] = '\0';
}

void text_add_quoted(struct text *text, struct span span)
{
    text_add(text, "\"");
    for (size_t i = 0; i < least(span.length, QUOTED_MAX); i++) {
        unsigned char c = (unsigned char)span.start[i];
        text_add_span(text, (struct span){c < ' ' || c == DELETE ? "?" : span.start + i, 1});
    }
    text_add(text, span.length > QUOTED_MAX ? "...\"" : "\"");
}
