/* C++ names as people, debuggers and profilers write them. */
#include "common/names/cxx.h"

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
    struct slice word = {sign, word_length(rest)};
    if (slice_is(word, "new") || slice_is(word, "delete") || slice_is(word, "co_await")) {
        rest = slice_after(rest, word_length(rest));
        if (slice_starts(slice_trim(rest), "[]"))
            rest = slice_after(slice_trim(rest), 2);
    } else if (slice_starts(rest, "\"\"")) {
        rest = slice_trim(slice_after(rest, 2));
        rest = slice_after(rest, word_length(rest));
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

/* "{lambda(int)#2}" becomes "{lambda#2}". Other brackets are Rust's, which match no C++ symbol. */
static void add_bracketed(struct text *plain, struct slice piece)
{
    const char *number = memrchr(piece.start, '#', piece.length);
    size_t kept = number ? 1 + word_length(slice_after(piece, 1)) : piece.length;
    cxx_plain_add(plain, (struct slice){piece.start, kept});
    if (number)
        text_add_slice(plain, slice_after(piece, (size_t)(number - piece.start)));
}

/* Whether a "::" follows, past the qualifiers of a method, which it takes. */
static bool take_up_to_local(struct slice *rest)
{
    for (struct slice piece; rest->length > 0 && !slice_starts(*rest, "::");)
        if (!take_piece(rest, &piece))
            return false;
    return rest->length > 0;
}

/* Takes the type that a conversion operator is named after, up to its parameters. */
static void take_conversion(struct slice *rest)
{
    for (struct slice piece; rest->length > 0 && !slice_starts(*rest, "()");)
        take_piece(rest, &piece);
}

/* Takes what follows `decltype`. False if its brackets do not match. */
static bool take_operand(struct slice *rest)
{
    struct slice piece;
    *rest = slice_trim(*rest);
    return rest->length == 0 || take_piece(rest, &piece);
}

static void add_word(struct text *plain, struct slice piece, struct slice *rest, bool joined)
{
    if (!joined) /* what came before was the return type */
        text_shorten(plain, 0);
    if (operator_length(piece) > 0) {
        add_operator(plain, piece);
    } else if (slice_is(piece, "operator") && starts_with_any(*rest, " ")) {
        cxx_plain_add(plain, slice_of(CXX_CONVERSION));
        take_conversion(rest);
    } else {
        cxx_plain_add(plain, piece);
    }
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
        } else if (slice_is(piece, "(anonymous namespace)") || slice_is(piece, "{anonymous}")) {
            if (!joined)
                text_shorten(plain, 0);
        } else if (slice_is(piece, "decltype")) {
            if (!take_operand(&rest))
                return false;
        } else if (piece.start[0] == '(') {
            /* The arguments end the name, unless something local to this function follows. */
            if (!take_up_to_local(&rest))
                break;
        } else if (word_length(piece) > 0) {
            add_word(plain, piece, &rest, joined);
            joined = false;
        } else if (joined && starts_with_any(piece, "<{")) {
            add_bracketed(plain, piece);
            joined = false;
        } else if (!starts_with_any(piece, "<[*& \t")) {
            text_shorten(plain, 0); /* not C++, as in "main.serve": it matches only in full */
            break;
        }
    }
    return true;
}
