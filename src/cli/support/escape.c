#include "cli/support/escape.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "cli/support/collection.h"

enum {
    ESCAPED_BYTE_SIZE = sizeof "\\xNN" - 1
};

/* The length of the UTF-8 sequence at `text`, or 0 if it is not a valid one. */
static size_t decode(const unsigned char *text, uint32_t *code)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};

    *code = text[0];
    if (text[0] < 0x80)
        return 1;
    if (text[0] < 0xc0 || text[0] >= 0xf8)
        return 0;

    size_t length = 2U + (text[0] >= 0xe0) + (text[0] >= 0xf0);
    *code &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (text[i] & 0x3fU);
    }
    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < least[length] || *code > 0x10ffff || surrogate ? 0 : length;
}

static bool is_control(uint32_t code)
{
    bool c0_or_c1 = code < 0x20 || (code >= 0x7f && code < 0xa0);
    bool separator_or_override = code >= 0x2028 && code <= 0x202e;
    bool isolate = code >= 0x2066 && code <= 0x2069;
    bool direction_mark = code == 0x61c || code == 0x200e || code == 0x200f;
    return c0_or_c1 || separator_or_override || isolate || direction_mark;
}

/* How many bytes at `text` make a character that may stand as it is; 0 if it must be escaped. */
static size_t plain_length(const char *text, enum escape level)
{
    uint32_t code;
    size_t length = decode((const unsigned char *)text, &code);
    if (level >= ESCAPE_CONTROLS && is_control(code))
        return 0;
    return level >= ESCAPE_SEMICOLONS && code == ';' ? 0 : length;
}

static bool looks_escaped(const char *text)
{
    return text[0] == '\\' && text[1] == 'x' && isxdigit((unsigned char)text[2]) &&
           isxdigit((unsigned char)text[3]);
}

char *escape_text(const char *text, enum escape level)
{
    char *copy = xmalloc(ESCAPED_BYTE_SIZE * strlen(text) + 1);
    char *end = copy;
    while (*text) {
        size_t length = plain_length(text, level);
        if (length && !looks_escaped(text)) {
            end = mempcpy(end, text, length);
            text += length;
        } else {
            end += snprintf(end, ESCAPED_BYTE_SIZE + 1, "\\x%02x", (unsigned char)*text++);
        }
    }
    *end = '\0';
    return xrealloc(copy, (size_t)(end - copy) + 1);
}

void escape_for_shell(FILE *out, const char *word)
{
    static const char bare[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                               "0123456789%+,-./:=@_";
    if (*word && word[strspn(word, bare)] == '\0') {
        fputs(word, out);
        return;
    }

    fputc('\'', out);
    while (*word) {
        size_t length = plain_length(word, ESCAPE_CONTROLS);
        if (*word == '\'')
            fputs("'\\''", out);
        else if (*word == '\n' || *word == '\t')
            fputc(*word, out);
        else if (length)
            fwrite(word, 1, length, out);
        else
            fprintf(out, "'\"$(printf '\\%03o')\"'", (unsigned char)*word);
        word += length ? length : 1;
    }
    fputc('\'', out);
}
