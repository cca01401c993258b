#include "tap/protocol/sql.h"

#include <string.h>

#include "common/compiler.h"

enum sql_state {
    CODE,
    WORD,
    NUMBER,
    STRING,
    ESCAPE,
    QUOTED_NAME,
    LINE_COMMENT,
    COMMENT,
    DOLLAR_TAG,
    DOLLAR_BODY
};

enum {
    SERIAL_DIGITS_MIN = 4, /* fewer are part of a name, as in sha256 */
    TAG_MULTIPLIER = 31
};

/* ---- The label's end ---- */

static bool drop_suffix(struct wire_label *label, const char *suffix)
{
    size_t length = strlen(suffix);
    if (label->length < length ||
        memcmp(label->bytes + label->length - length, suffix, length) != 0)
        return false;
    label->length -= (uint8_t)length;
    return true;
}

/* The last byte that is no space; 0 if there is none. */
static char last_mark(const struct wire_label *label, size_t length)
{
    while (length > 0 && label->bytes[length - 1] == ' ')
        length--;
    return (char)(length > 0 ? label->bytes[length - 1] : '\0');
}

static void put(struct sql_folder *folder, struct wire_label *label, char c)
{
    char last = last_mark(label, label->length);
    if ((folder->spaced || last == ',') && last && last != '(' && !strchr("),;", c) &&
        label->bytes[label->length - 1] != ' ')
        wire_label_put(label, ' ');
    folder->spaced = false;
    wire_label_put(label, c);
}

static void put_literal(struct sql_folder *folder, struct wire_label *label)
{
    if (last_mark(label, label->length) == '-' &&
        strchr("(,=<>+-*/", last_mark(label, label->length - 1U)))
        drop_suffix(label, "-");
    folder->spaced |= drop_suffix(label, " ");
    if (!drop_suffix(label, "?,") && !drop_suffix(label, "?")) {
        put(folder, label, '?');
        return;
    }
    folder->spaced = false;
    wire_label_put(label, '?');
}

/* ---- Words ---- */

static bool is_among(struct slice word, const char *const *words)
{
    while (*words && !slice_is_any_case(word, *words))
        words++;
    return *words != NULL;
}

#define IS_AMONG(word, ...) is_among(word, (const char *const[]){__VA_ARGS__, NULL})

static void fold_serials(struct wire_label *label, size_t start, bool all)
{
    size_t kept = start;
    for (size_t at = start, end; at < label->length; at = end) {
        for (end = at; end < label->length && text_is_digit(label->bytes[end]);)
            end++;
        if (end > at && (all || end - at >= SERIAL_DIGITS_MIN || label->bytes[kept - 1] == '_')) {
            label->bytes[kept++] = '?';
            continue;
        }
        for (end += end == at; at < end; at++)
            label->bytes[kept++] = label->bytes[at];
    }
    label->length = (uint8_t)kept;
}

static void end_word(struct sql_folder *folder, struct wire_label *label, char next)
{
    size_t start = folder->word_start;
    struct slice word = slice_after(wire_label_text(label), start);
    char before = last_mark(label, start);
    bool is_prefix = next == '\'' && IS_AMONG(word, "e", "n", "x", "b");
    bool names_statement = folder->names_statement;
    folder->escapes = is_prefix && slice_is_any_case(word, "e");
    folder->names_statement = IS_AMONG(word, "prepare", "execute", "deallocate", "savepoint");
    if (is_prefix || IS_AMONG(word, "true", "false") ||
        ((before == '(' || before == ',') && slice_is_any_case(word, "null"))) {
        label->length = (uint8_t)start;
        put_literal(folder, label);
    } else {
        fold_serials(label, start, names_statement);
    }
}

/* ---- States ---- */

static bool is_blank(char c)
{
    return (unsigned char)c <= ' ' || c == 0x7f;
}

static enum sql_state begin_comment(struct sql_folder *folder, struct wire_label *label,
                                    enum sql_state state)
{
    /* Its first byte was taken for an operator. */
    if (label->length > 0)
        label->length--;
    folder->spaced = true;
    folder->depth = 1;
    return state;
}

static enum sql_state begin_quote(struct sql_folder *folder, struct wire_label *label, char c)
{
    bool is_mysql = folder->dialect == SQL_MYSQL;
    folder->quote = c;
    if (c == '`' || (c == '"' && !is_mysql)) {
        put(folder, label, c);
        return QUOTED_NAME;
    }
    /* A doubled quote goes on with the string, and a prefix has just set `escapes`. */
    if (folder->previous != c && !text_is_word(folder->previous))
        folder->escapes = false;
    folder->escapes |= is_mysql;
    put_literal(folder, label);
    return STRING;
}

/* A number, a parameter, or a dollar quote. */
static enum sql_state begin_value(struct sql_folder *folder, struct wire_label *label, char c)
{
    if (folder->previous == '.')
        drop_suffix(label, ".");
    put_literal(folder, label);
    folder->tag = folder->seen = 0;
    return c == '$' ? DOLLAR_TAG : c == '?' ? CODE : NUMBER;
}

static enum sql_state in_code(struct sql_folder *folder, struct wire_label *label, char c)
{
    bool is_mysql = folder->dialect == SQL_MYSQL;
    if (is_blank(c) || (c == '#' && is_mysql)) {
        folder->spaced = true;
        return c == '#' ? LINE_COMMENT : CODE;
    }
    if (c == '\'' || c == '"' || (c == '`' && is_mysql))
        return begin_quote(folder, label, c);
    if (c == '-' && folder->previous == '-')
        return begin_comment(folder, label, LINE_COMMENT);
    if (c == '*' && folder->previous == '/')
        return begin_comment(folder, label, COMMENT);
    if (text_is_digit(c) || c == (is_mysql ? '?' : '$'))
        return begin_value(folder, label, c);
    put(folder, label, c);
    if (c == ')' && drop_suffix(label, "(?), (?)"))
        wire_label_add(label, slice_of("(?)"));
    folder->word_start = label->length - 1;
    return text_is_word(c) ? WORD : CODE;
}

static enum sql_state in_comment(struct sql_folder *folder, char c)
{
    if (c == '*' && folder->previous == '/' && folder->dialect == SQL_POSTGRESQL)
        folder->depth++;
    else if (c == '/' && folder->previous == '*')
        folder->depth--;
    return folder->depth > 0 ? COMMENT : CODE;
}

/* $1 is a parameter, and $tag$ quotes all up to the next $tag$. */
static enum sql_state in_dollars(struct sql_folder *folder, struct wire_label *label, char c)
{
    uint32_t *hash = folder->state == DOLLAR_TAG ? &folder->tag : &folder->seen;
    if (folder->state == DOLLAR_TAG && folder->previous == '$' && text_is_digit(c))
        return NUMBER;
    if (folder->state == DOLLAR_TAG && !text_is_word(c))
        return in_code(folder, label, c);
    if (c != '$') {
        *hash = *hash * TAG_MULTIPLIER + (unsigned char)c;
        return folder->state;
    }
    /* `depth` counts the dollars of the body: the first closes nothing. */
    folder->depth = folder->state == DOLLAR_TAG ? 0 : folder->depth + 1;
    bool closes = folder->depth > 1 && folder->seen == folder->tag;
    folder->seen = 0;
    return closes ? CODE : DOLLAR_BODY;
}

static enum sql_state next_state(struct sql_folder *folder, struct wire_label *label, char c)
{
    switch ((enum sql_state)folder->state) {
    case WORD:
        if (text_is_word(c)) {
            wire_label_put(label, c);
            return WORD;
        }
        end_word(folder, label, c);
        return in_code(folder, label, c);
    case NUMBER:
        return text_is_word(c) || c == '.' ||
                       ((c == '-' || c == '+') && (folder->previous | 0x20) == 'e')
                   ? NUMBER
                   : in_code(folder, label, c);
    case STRING:
        return c == folder->quote ? CODE : c == '\\' && folder->escapes ? ESCAPE : STRING;
    case ESCAPE:
        return STRING;
    case QUOTED_NAME:
        wire_label_put(label, (char)(is_blank(c) ? ' ' : c));
        return c == folder->quote ? CODE : QUOTED_NAME;
    case LINE_COMMENT:
        return c == '\n' ? CODE : LINE_COMMENT;
    case COMMENT:
        return in_comment(folder, c);
    case DOLLAR_TAG:
    case DOLLAR_BODY:
        return in_dollars(folder, label, c);
    default:
        return in_code(folder, label, c);
    }
}

void sql_begin(struct sql_folder *folder, struct wire_label *label, enum sql_dialect dialect)
{
    *folder = (struct sql_folder){.dialect = (uint8_t)dialect};
    label->length = 0;
}

bool sql_take(struct sql_folder *folder, struct wire_label *label, char c)
{
    enum sql_state before = folder->state;
    uint32_t depth = folder->depth;
    folder->state = (uint8_t)next_state(folder, label, c);
    /* No byte is half of two marks of a comment. */
    bool ends_mark = (before == COMMENT) != (folder->state == COMMENT) ||
                     (before == COMMENT && depth != folder->depth);
    folder->previous = (char)(ends_mark ? ' ' : c);
    return !wire_label_is_full(label);
}

void sql_finish(struct sql_folder *folder, struct wire_label *label)
{
    if (wire_label_is_full(label))
        return;
    if (folder->state == WORD)
        end_word(folder, label, ' ');
    while (drop_suffix(label, ";") || drop_suffix(label, " "))
        continue;
    if (label->length == 0)
        wire_label_set(label, "(empty statement)");
}

bool sql_is_plausible(const struct wire_label *label)
{
    struct slice word = {label->bytes, 0};
    while (word.length < label->length && text_is_word(label->bytes[word.length]))
        word.length++;
    return IS_AMONG(word, "select", "insert", "update", "delete", "replace", "with", "begin",
                    "start", "commit", "rollback", "set", "show", "call", "do", "create", "alter",
                    "drop", "prepare", "execute", "explain", "use", "copy");
}
