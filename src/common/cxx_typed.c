/* C++ names as people, debuggers and profilers write them. */
#include "common/cxx.h"

#include <string.h>

static bool starts_with_any(struct span span, const char *set)
{
    return span.length > 0 && span.start[0] != '\0' && strchr(set, span.start[0]);
}

static size_t word_length(struct span span)
{
    size_t length = starts_with_any(span, "~") ? 1 : 0;
    while (length < span.length && text_is_word(span.start[length]))
        length++;
    return length;
}

/* The length of "operator<<" or the like at the start of `span`, or 0. */
static size_t operator_length(struct span span)
{
    if (!span_is((struct span){span.start, word_length(span)}, "operator"))
        return 0;
    struct span rest = span_trim(span_after(span, strlen("operator")));
    const char *sign = rest.start;
    if (span_starts(rest, "new") || span_starts(rest, "delete")) {
        rest = span_after(rest, word_length(rest));
        if (span_starts(span_trim(rest), "[]"))
            rest = span_after(span_trim(rest), 2);
    } else if (span_starts(rest, "()") || span_starts(rest, "[]")) {
        rest = span_after(rest, 2);
    } else {
        while (starts_with_any(rest, "+-*/%^&|~!=<>"))
            rest = span_after(rest, 1);
    }
    return rest.start == sign ? 0 : (size_t)(rest.start - span.start);
}

/* An operator, a word, a sign of two characters, or one character. */
static size_t token_length(struct span span)
{
    size_t length = operator_length(span);
    if (length == 0)
        length = word_length(span);
    if (length == 0)
        length = span_starts(span, "::") || span_starts(span, "->") ? 2 : 1;
    return length;
}

/* Takes a token, or all within a pair of brackets. False if they do not match. */
static bool take_piece(struct span *rest, struct span *piece)
{
    long depth = 0;
    piece->start = rest->start;
    do {
        depth += starts_with_any(*rest, "(<[{") - starts_with_any(*rest, ")>]}");
        *rest = span_after(*rest, token_length(*rest));
    } while (depth > 0 && rest->length > 0);
    piece->length = (size_t)(rest->start - piece->start);
    return depth == 0;
}

size_t cxx_span_until(struct span typed, char separator)
{
    for (struct span rest = typed; rest.length > 0;) {
        struct span piece;
        take_piece(&rest, &piece);
        if (piece.length == 1 && piece.start[0] == separator)
            return (size_t)(piece.start - typed.start);
    }
    return typed.length;
}

void cxx_plain_add(struct text *plain, struct span level)
{
    if (span_starts(level, "_GLOBAL__N") || span_is(level, "__cxx11") || span_is(level, "__1"))
        return;
    if (plain->length > 0 && plain->start[plain->length - 1] != ':')
        text_add(plain, "::");
    text_add_span(plain, level);
}

/* Spaces go, but for the one in "operator new". */
static void add_operator(struct text *plain, struct span piece)
{
    cxx_plain_add(plain, span_of("operator"));
    struct span sign = span_trim(span_after(piece, strlen("operator")));
    if (text_is_lower(sign.start[0]))
        text_add(plain, " ");
    for (size_t i = 0; i < sign.length; i++)
        if (!text_is_space(sign.start[i]))
            text_add_span(plain, (struct span){sign.start + i, 1});
}

bool cxx_plain_from_typed(struct text *plain, const char *typed)
{
    struct span rest = span_trim(span_of(typed));
    bool joined = true; /* the next word continues the name */
    if (span_starts(rest, "::"))
        text_add(plain, "::");
    while (rest.length > 0) {
        struct span piece;
        if (!take_piece(&rest, &piece))
            return false;
        if (span_is(piece, "::")) {
            joined = true;
        } else if (piece.start[0] == '(' && !span_is(piece, "(anonymous namespace)")) {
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
