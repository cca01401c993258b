/* C++ names as people, debuggers and profilers write them. */
#include "elf/cxx.h"

#include <string.h>

static bool starts_with_any(struct slice slice, const char *set)
{
    return slice.length > 0 && slice.start[0] != '\0' && strchr(set, slice.start[0]);
}

static size_t word_length(struct slice slice)
{
    size_t length = starts_with_any(slice, "~") ? 1 : 0;
    while (length < slice.length && text_is_word(slice.start[length]))
        length++;
    return length;
}

/* The length of "operator<<" or the like at the start of `slice`, or 0. */
static size_t operator_length(struct slice slice)
{
    if (!slice_is((struct slice){slice.start, word_length(slice)}, "operator"))
        return 0;
    struct slice rest = slice_trim(slice_after(slice, strlen("operator")));
    const char *sign = rest.start;
    if (slice_starts(rest, "new") || slice_starts(rest, "delete")) {
        rest = slice_after(rest, word_length(rest));
        if (slice_starts(slice_trim(rest), "[]"))
            rest = slice_after(slice_trim(rest), 2);
    } else {
        rest = slice_after(rest, cxx_sign_length(rest));
    }
    return rest.start == sign ? 0 : (size_t)(rest.start - slice.start);
}

/* An operator, a word, a sign of two characters, or one character. */
static size_t token_length(struct slice slice)
{
    size_t length = operator_length(slice);
    if (length == 0)
        length = word_length(slice);
    if (length == 0)
        length = slice_starts(slice, "::") || slice_starts(slice, "->") ? 2 : 1;
    return length;
}

/* Takes a token, or all within a pair of brackets. False if they do not match. */
static bool take_piece(struct slice *rest, struct slice *piece)
{
    long depth = 0;
    piece->start = rest->start;
    do {
        depth += starts_with_any(*rest, "(<[{") - starts_with_any(*rest, ")>]}");
        *rest = slice_after(*rest, token_length(*rest));
    } while (depth > 0 && rest->length > 0);
    piece->length = (size_t)(rest->start - piece->start);
    return depth == 0;
}

size_t cxx_length_until(struct slice typed, char separator)
{
    for (struct slice rest = typed; rest.length > 0;) {
        struct slice piece;
        take_piece(&rest, &piece);
        if (piece.length == 1 && piece.start[0] == separator)
            return (size_t)(piece.start - typed.start);
    }
    return typed.length;
}

/* Spaces go, but for the one in "operator new". */
static void add_operator(struct text *plain, struct slice piece)
{
    cxx_plain_add(plain, slice_of("operator"));
    struct slice sign = slice_trim(slice_after(piece, strlen("operator")));
    if (text_is_lower(sign.start[0]))
        text_add(plain, " ");
    for (size_t i = 0; i < sign.length; i++)
        if (!text_is_space(sign.start[i]))
            text_add_slice(plain, (struct slice){sign.start + i, 1});
}

bool cxx_plain_from_typed(struct text *plain, const char *typed)
{
    struct slice rest = slice_trim((struct slice){typed, strcspn(typed, "@")});
    bool joined = true; /* the next word continues the name */
    if (slice_starts(rest, "::"))
        text_add(plain, "::");
    while (rest.length > 0) {
        struct slice piece;
        if (!take_piece(&rest, &piece))
            return false;
        if (slice_is(piece, "::")) {
            joined = true;
        } else if (piece.start[0] == '(' && !slice_is(piece, "(anonymous namespace)")) {
            /* The arguments end the name, unless this is a function that holds a lambda. */
            if (!strstr(rest.start, "::"))
                break;
            cxx_plain_add(plain, piece);
        } else if (word_length(piece) > 0) {
            if (!joined) /* what came before was the return type */
                text_shorten(plain, 0);
            if (operator_length(piece) > 0)
                add_operator(plain, piece);
            else
                cxx_plain_add(plain, piece);
            joined = false;
        } else if (!starts_with_any(piece, "(<[{*& \t")) {
            text_shorten(plain, 0); /* not C++, as in "main.serve": it matches only in full */
            break;
        }
    }
    return true;
}
