/* Symbols mangled by the Itanium C++ ABI. Only the name is read, and without recursion. */
#include "elf/cxx.h"

#include <string.h>

enum {
    NESTING_MAX = 64,
    RUST_HASH_LENGTH = 17
};

struct code {
    char code[3];
    char name[18];
};

static const struct code operators[] = {
    {"nw", " new"}, {"na", " new[]"}, {"dl", " delete"}, {"da", " delete[]"}, {"ps", "+"},
    {"ng", "-"},    {"ad", "&"},      {"de", "*"},       {"co", "~"},         {"pl", "+"},
    {"mi", "-"},    {"ml", "*"},      {"dv", "/"},       {"rm", "%"},         {"an", "&"},
    {"or", "|"},    {"eo", "^"},      {"aS", "="},       {"pL", "+="},        {"mI", "-="},
    {"mL", "*="},   {"dV", "/="},     {"rM", "%="},      {"aN", "&="},        {"oR", "|="},
    {"eO", "^="},   {"ls", "<<"},     {"rs", ">>"},      {"lS", "<<="},       {"rS", ">>="},
    {"eq", "=="},   {"ne", "!="},     {"lt", "<"},       {"gt", ">"},         {"le", "<="},
    {"ge", ">="},   {"ss", "<=>"},    {"nt", "!"},       {"aa", "&&"},        {"oo", "||"},
    {"pp", "++"},   {"mm", "--"},     {"pm", "->*"},     {"pt", "->"},        {"cl", "()"},
    {"ix", "[]"},   {"", ""}};

static const struct code standard_classes[] = {{"Sa", "allocator"},
                                               {"Sb", "basic_string"},
                                               {"Ss", "basic_string"},
                                               {"Si", "basic_istream"},
                                               {"So", "basic_ostream"},
                                               {"Sd", "basic_iostream"},
                                               {"", ""}};

void cxx_plain_add(struct text *plain, struct slice level)
{
    if (slice_starts(level, "_GLOBAL__N") || slice_is(level, "__cxx11") || slice_is(level, "__1"))
        return;
    if (plain->length > 0 && plain->start[plain->length - 1] != ':')
        text_add(plain, "::");
    text_add_slice(plain, level);
}

struct reader {
    struct slice rest;  /* ends at the symbol's NUL, so its first character can always be read */
    struct slice level; /* the latest, which names constructors */
};

static char peek(const struct reader *reader, size_t ahead)
{
    return slice_after(reader->rest, ahead).start[0];
}

static void skip(struct reader *reader, size_t count)
{
    reader->rest = slice_after(reader->rest, count);
}

static bool take(struct reader *reader, const char *prefix)
{
    bool found = slice_starts(reader->rest, prefix);
    if (found)
        skip(reader, strlen(prefix));
    return found;
}

static void skip_any(struct reader *reader, const char *set)
{
    skip(reader, strspn(reader->rest.start, set));
}

static void skip_past(struct reader *reader, const char *ends)
{
    skip(reader, strcspn(reader->rest.start, ends) + 1);
}

static const char *take_code(struct reader *reader, const struct code *table)
{
    for (; table->code[0]; table++)
        if (take(reader, table->code))
            return table->name;
    return NULL;
}

/* A length, and that many characters. */
static bool take_identifier(struct reader *reader, struct slice *identifier)
{
    uint64_t length;
    if (!slice_take_number(&reader->rest, 10, &length) || length > reader->rest.length)
        return false;
    *identifier = (struct slice){reader->rest.start, (size_t)length};
    skip(reader, identifier->length);
    return true;
}

/* Whether what follows an "L" is a literal of a built-in type, such as "i42E". */
static bool at_simple_literal(const struct reader *reader)
{
    return text_is_lower(peek(reader, 0)) || peek(reader, 0) == 'D';
}

/* Skips a token that opens a group, and returns the group's kind; or 0. */
static char take_opening(struct reader *reader, char within)
{
    if (take(reader, "L_Z") || take(reader, "Dt") || take(reader, "DT") || take(reader, "DO"))
        return 'X';
    if (take(reader, "Ul"))
        return 'U';
    char kind = peek(reader, 0);
    bool internal_linkage = kind == 'L' && within != 'I' && within != 'J' && within != 'X';
    if (internal_linkage || !strchr("IJXNFZL", kind))
        return 0;
    skip(reader, 1);
    struct slice type;
    if (kind == 'L' && at_simple_literal(reader))
        skip(reader, strcspn(reader->rest.start, "E"));
    else if (kind == 'L' && text_is_digit(peek(reader, 0)))
        take_identifier(reader, &type);
    return kind;
}

/* Skips any other token. The work is in telling a name's length from other numbers. */
static bool skip_token(struct reader *reader, char within)
{
    char first = peek(reader, 0);
    char second = peek(reader, 1);
    struct slice identifier;
    if (text_is_digit(first) && within != 'L')
        return take_identifier(reader, &identifier);
    if (((first == 'S' || first == 'T' || first == 'A') && !text_is_lower(second)) ||
        take(reader, "Dv") || take(reader, "Ut"))
        skip_past(reader, "_");
    else if (first == 'S' || first == 'D' || (strchr("C_", first) && text_is_digit(second)))
        skip(reader, 2);
    else
        skip(reader, 1);
    return true;
}

/* Skips from after an "I" to after its "E". */
static bool skip_template_arguments(struct reader *reader)
{
    char open[NESTING_MAX] = {'I'};
    for (size_t depth = 1; depth > 0;) {
        if (reader->rest.length == 0 || depth == NESTING_MAX)
            return false;
        char within = open[depth - 1];
        if (take(reader, "E")) {
            depth--;
            if (within == 'U') /* a lambda's number */
                skip_past(reader, "_");
        } else if ((open[depth] = take_opening(reader, within)) != 0) {
            depth++;
        } else if (!skip_token(reader, within)) {
            return false;
        }
    }
    return true;
}

static void read_standard_prefix(struct reader *reader, struct text *plain)
{
    const char *name = take_code(reader, standard_classes);
    if (name || take(reader, "St"))
        cxx_plain_add(plain, slice_of("std"));
    if (name) {
        reader->level = slice_of(name);
        cxx_plain_add(plain, reader->level);
    }
}

/* Rust mangles in the same way, and ends each name with a hash. */
static bool at_rust_hash(const struct reader *reader)
{
    return reader->level.length == RUST_HASH_LENGTH && reader->level.start[0] == 'h' &&
           peek(reader, 0) == 'E' && (peek(reader, 1) == '\0' || peek(reader, 1) == '.');
}

static bool read_level(struct reader *reader, struct text *plain)
{
    take(reader, "L"); /* internal linkage */
    char first = peek(reader, 0);
    if (text_is_digit(first)) {
        if (!take_identifier(reader, &reader->level))
            return false;
        if (!at_rust_hash(reader))
            cxx_plain_add(plain, reader->level);
        return true;
    }
    if ((first == 'C' || first == 'D') && text_is_digit(peek(reader, 1))) {
        skip(reader, 2);
        cxx_plain_add(plain, slice_of(first == 'D' ? "~" : ""));
        text_add_slice(plain, reader->level);
        return true;
    }
    const char *sign = take_code(reader, operators);
    if (!sign)
        return false;
    cxx_plain_add(plain, slice_of("operator"));
    text_add(plain, sign);
    return true;
}

/* Reads from after an "N" to its "E". */
static bool read_nested(struct reader *reader, struct text *plain)
{
    skip_any(reader, "rVKRO"); /* qualifiers of `this` */
    read_standard_prefix(reader, plain);
    bool sound = true;
    while (sound && !take(reader, "E")) {
        struct slice tag;
        if (take(reader, "I"))
            sound = skip_template_arguments(reader);
        else if (take(reader, "B"))
            sound = take_identifier(reader, &tag);
        else
            sound = read_level(reader, plain);
    }
    return sound;
}

bool cxx_plain_from_symbol(struct text *plain, const char *symbol)
{
    if (symbol[0] != '_' || symbol[1] != 'Z')
        return false;
    struct reader reader = {.rest = slice_of(symbol + 2), .level = slice_of("")};
    if (take(&reader, "N"))
        return read_nested(&reader, plain) && !plain->cut;
    read_standard_prefix(&reader, plain);
    return read_level(&reader, plain) && !plain->cut;
}

const char *cxx_clue(const char *plain)
{
    const char *colon = strrchr(plain, ':');
    const char *level = colon ? colon + 1 : plain;
    if (level[0] == '~')
        level++;
    bool coded = slice_starts(slice_of(level), "operator");
    for (const struct code *entry = standard_classes; entry->code[0]; entry++)
        coded |= strcmp(level, entry->name) == 0;
    return coded ? level + strlen(level) : level;
}

size_t cxx_sign_length(struct slice typed)
{
    size_t longest = 0;
    for (const struct code *entry = operators; entry->code[0]; entry++)
        if (slice_starts(typed, entry->name) && strlen(entry->name) > longest)
            longest = strlen(entry->name);
    return longest;
}
