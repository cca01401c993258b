/* Bounded strings that need neither malloc nor the locale. */
#ifndef COMMON_TEXT_H
#define COMMON_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Part of someone else's string; not terminated. */
struct slice {
    const char *start;
    size_t length;
};

/* A string that is built in the caller's buffer, and is always terminated. */
struct text {
    char *start;
    size_t size;
    size_t length;
    bool cut; /* something did not fit */
};

static inline bool text_is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool text_is_lower(char c)
{
    return c >= 'a' && c <= 'z';
}

static inline bool text_is_upper(char c)
{
    return c >= 'A' && c <= 'Z';
}

static inline bool text_is_space(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

/* Whether `c` can be in an identifier, UTF-8 ones included. */
static inline bool text_is_word(char c)
{
    return text_is_lower(c) || text_is_upper(c) || text_is_digit(c) || c == '_' || c == '$' ||
           (signed char)c < 0;
}

struct slice slice_of(const char *string);
struct slice slice_after(struct slice slice, size_t count);
struct slice slice_trim(struct slice slice);
bool slice_is(struct slice slice, const char *string);
bool slice_is_any_case(struct slice slice, const char *string);
bool slice_starts(struct slice slice, const char *prefix);

/* Takes a number in base 10 or 16 off the front. False if there is none, or it overflows. */
bool slice_take_number(struct slice *slice, unsigned base, uint64_t *number);

/* How many typing slips turn one into the other, whatever the case. SIZE_MAX if `a` is too long. */
size_t slice_distance(struct slice a, struct slice b);

/* `size` is at least 1. */
struct text text_in(char *buffer, size_t size);
void text_add(struct text *text, const char *string);
void text_add_slice(struct text *text, struct slice slice);
void text_add_number(struct text *text, uint64_t number);
void text_shorten(struct text *text, size_t length);

/* Adds the start of untrusted `slice` in quotes, with control characters replaced. */
void text_add_quoted(struct text *text, struct slice slice);

/* The length of the UTF-8 character that begins a slice which is not empty; 0 if it is invalid. */
size_t text_decode(struct slice slice, uint32_t *code);

/* Whether a character moves the cursor, ends a line or reorders text. */
bool text_is_control(uint32_t code);

/* Puts a question mark for each byte of those, and of what is not UTF-8. */
void text_disarm(char *start, size_t length);

#endif
