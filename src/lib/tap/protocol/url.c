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

/* How many characters of each kind a piece has. */
struct url_piece {
    unsigned length, digits, hex, upper, lower, vowels;
    unsigned changes; /* between digit and letter */
    unsigned longest_hex_run;
    uint32_t letters; /* a bit for each */
};

static struct url_piece measure(const char *bytes, unsigned length)
{
    struct url_piece piece = {.length = length};
    for (unsigned i = 0, hex_run = 0; i < length; i++) {
        char c = bytes[i];
        char lower = (char)(c | 0x20);
        bool digit = text_is_digit(c);
        bool hex = digit || (lower >= 'a' && lower <= 'f');
        piece.digits += digit;
        piece.hex += hex || c == '-';
        piece.upper += text_is_upper(c);
        piece.lower += text_is_lower(c);
        piece.changes += i > 0 && (digit ? is_letter(bytes[i - 1])
                                         : is_letter(c) && text_is_digit(bytes[i - 1]));
        hex_run = hex ? hex_run + 1 : 0;
        piece.longest_hex_run = (unsigned)max_size(piece.longest_hex_run, hex_run);
        if (is_letter(c)) {
            piece.letters |= UINT32_C(1) << (unsigned)(lower - 'a') % 32;
            piece.vowels +=
                lower == 'a' || lower == 'e' || lower == 'i' || lower == 'o' || lower == 'u';
        }
    }
    return piece;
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
    /* Most are short words. */
    if (folder->piece_length == 0 ||
        (folder->piece_length < HEX_ID_MIN && !text_is_digit(folder->piece[0]))) {
        folder->past_ids = true;
        return;
    }
    struct url_piece piece = measure(folder->piece, folder->piece_length);
    folder->has_token |= is_token(&piece);
    folder->past_ids |= !is_id(&piece);
    if (!folder->past_ids)
        fold_from(label, folder->piece_start);
}

/* A token has dots of its own, so all of its segment goes, but for a file's extension. */
static void end_segment(const struct url_folder *folder, struct wire_label *label)
{
    if (!folder->has_token && !folder->has_address)
        return;
    fold_from(label, folder->segment_start);
    struct url_piece last = measure(folder->piece, folder->piece_length);
    if (!folder->has_address && last.length <= EXTENSION_MAX && last.lower > 0 &&
        last.lower + last.digits == last.length) {
        wire_label_put(label, '.');
        wire_label_add(label, (struct slice){folder->piece, last.length});
    }
}

static NOINLINE bool take_separator(struct url_folder *folder, struct wire_label *label, char c)
{
    end_piece(folder, label);
    if (c != '.')
        end_segment(folder, label);
    if (url_ends_path(c))
        return false;
    wire_label_put(label, c);
    folder->piece_start = label->length;
    folder->piece_length = 0;
    if (c != '.') {
        folder->segment_start = label->length;
        folder->has_token = folder->has_address = folder->past_ids = false;
    }
    return true;
}

bool url_take(struct url_folder *folder, struct wire_label *label, char c)
{
    if (!text_is_lower(c) && (c == '/' || c == '.' || url_ends_path(c) || !folder->segment_start))
        return take_separator(folder, label, c);
    wire_label_put(label, c);
    if (folder->piece_length < URL_PIECE_MAX)
        folder->piece[folder->piece_length++] = c;
    /* %40, or %2540 if it was encoded twice. */
    folder->recent = folder->recent << 8 | (unsigned char)c;
    folder->has_address |= c == '@' || (folder->recent & 0xffffff) == 0x253430 ||
                           (folder->recent & 0xffffffffff) == 0x2532353430;
    return true;
}
