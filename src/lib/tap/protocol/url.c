#include "tap/protocol/url.h"

#include <string.h>

#include "common/compiler.h"

enum {
    HEX_ID_MIN = 8,
    TOKEN_MIN = 16,
    TOKEN_CHANGES_MIN = 4,
    SHORT_TOKEN_MIN = 10, /* if it has digits among its letters */
    LETTERS_TOKEN_MIN = 20,
    LETTERS_TOKEN_KINDS = 10,
    EXTENSION_MAX = 5
};

static bool is_letter(char c)
{
    return text_is_lower(c) || text_is_upper(c);
}

static void count(struct url_piece *piece, char c)
{
    char lower = (char)(c | 0x20);
    bool digit = text_is_digit(c);
    bool hex = digit || (lower >= 'a' && lower <= 'f');
    piece->length++;
    piece->digits += digit;
    piece->hex += hex || c == '-';
    piece->upper += text_is_upper(c);
    piece->lower += text_is_lower(c);
    piece->others += !digit && !is_letter(c) && c != '-' && c != '_' && c != '=';
    piece->changes +=
        digit ? is_letter(piece->last[0]) : is_letter(c) && text_is_digit(piece->last[0]);
    piece->hex_run = hex ? piece->hex_run + 1 : 0;
    piece->longest_hex_run = (unsigned)max_size(piece->longest_hex_run, piece->hex_run);
    if (is_letter(c)) {
        piece->letters |= UINT32_C(1) << (lower - 'a');
        piece->vowels += strchr("aeiou", lower) != NULL;
    }
}

/* A number; or hexadecimal, as a hash, a UUID or a date is. */
static bool is_id(const struct url_piece *piece)
{
    return piece->digits > 0 && (piece->digits == piece->length ||
                                 (piece->hex == piece->length && piece->length >= HEX_ID_MIN));
}

/* Random text mixes its kinds of character more than words do, and has fewer vowels. */
static bool is_token(const struct url_piece *piece)
{
    unsigned length = piece->length;
    unsigned letters = piece->upper + piece->lower;
    bool mixes_cases = piece->lower * 8U >= length && piece->upper * 4U >= length;
    if (length < TOKEN_MIN)
        return length >= SHORT_TOKEN_MIN &&
               (mixes_cases ? piece->changes >= 2
                            : piece->changes >= 3 && letters + piece->digits == length);
    return mixes_cases || piece->changes >= TOKEN_CHANGES_MIN ||
           piece->longest_hex_run >= TOKEN_MIN ||
           (piece->hex == length && length >= 2 * TOKEN_MIN) ||
           (letters >= LETTERS_TOKEN_MIN && letters + piece->digits == length &&
            piece->vowels * 10U < letters * 3U &&
            __builtin_popcount(piece->letters) >= LETTERS_TOKEN_KINDS);
}

static void fold_from(struct wire_label *label, uint8_t start)
{
    label->length = start;
    wire_label_add(label, slice_of(":id"));
}

static void end_piece(struct url_folder *folder, struct wire_label *label)
{
    const struct url_piece *piece = &folder->piece;
    folder->has_token |= is_token(piece);
    folder->past_ids |= !is_id(piece);
    if (!folder->past_ids)
        fold_from(label, piece->start);
}

/* A token has dots of its own, so all of its segment goes, but for a file's extension. */
static void end_segment(struct url_folder *folder, struct wire_label *label)
{
    const struct url_piece *last = &folder->piece;
    if (!folder->has_token && !folder->has_address)
        return;
    char extension[1 + EXTENSION_MAX] = ".";
    bool has_extension = !folder->has_address && last->length <= EXTENSION_MAX && last->lower > 0 &&
                         last->lower + last->digits == last->length &&
                         last->start + last->length == label->length;
    if (has_extension)
        memcpy(extension + 1, label->bytes + last->start, last->length);
    fold_from(label, folder->segment_start);
    wire_label_add(label, (struct slice){extension, has_extension ? 1U + last->length : 0});
}

bool url_take(struct url_folder *folder, struct wire_label *label, char c)
{
    struct url_piece *piece = &folder->piece;
    bool ends = url_ends_path(c);
    if (ends || c == '/' || c == '.')
        end_piece(folder, label);
    if (ends || c == '/')
        end_segment(folder, label);
    if (ends)
        return false;
    wire_label_put(label, c);
    if (c == '/' || (c == '*' && !folder->segment_start)) {
        *folder = (struct url_folder){.segment_start = label->length, .piece.start = label->length};
    } else if (c == '.') {
        *piece = (struct url_piece){.start = label->length};
    } else {
        /* %40, or %2540 if it was encoded twice. */
        folder->has_address |= c == '@' || (c == '0' && piece->last[0] == '4' && piece->others &&
                                            (piece->last[1] == '%' || piece->last[1] == '5'));
        if (piece->length < UINT8_MAX)
            count(piece, c);
        piece->last[1] = piece->last[0];
        piece->last[0] = c;
    }
    return true;
}
