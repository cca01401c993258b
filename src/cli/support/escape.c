#include "cli/support/escape.h"

#include <ctype.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "cli/support/collection.h"
#include "common/text.h"

enum {
    CHARACTER_MAX = 4, /* bytes of UTF-8 */
    ESCAPED_BYTE_SIZE = sizeof "\\xNN" - 1
};

/* How many bytes at `text` make a character that may stand as it is; 0 if it must be escaped. */
static size_t plain_length(const char *text, enum escape level)
{
    uint32_t code;
    size_t length = text_decode((struct slice){text, strnlen(text, CHARACTER_MAX)}, &code);
    if (level >= ESCAPE_CONTROLS && text_is_control(code))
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
