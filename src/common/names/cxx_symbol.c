/* The names in symbols that are mangled by the Itanium C++ ABI. */
#include "common/names/cxx_reader.h"

enum {
    RUST_HASH_LENGTH = 17
};

struct operator_code {
    char code[3];
    char name[18];
};

static const struct operator_code operators[] = {
    {"nw", " new"}, {"na", " new[]"}, {"dl", " delete"}, {"da", " delete[]"},
    {"ps", "+"},    {"ng", "-"},      {"ad", "&"},       {"de", "*"},
    {"co", "~"},    {"pl", "+"},      {"mi", "-"},       {"ml", "*"},
    {"dv", "/"},    {"rm", "%"},      {"an", "&"},       {"or", "|"},
    {"eo", "^"},    {"aS", "="},      {"pL", "+="},      {"mI", "-="},
    {"mL", "*="},   {"dV", "/="},     {"rM", "%="},      {"aN", "&="},
    {"oR", "|="},   {"eO", "^="},     {"ls", "<<"},      {"rs", ">>"},
    {"lS", "<<="},  {"rS", ">>="},    {"eq", "=="},      {"ne", "!="},
    {"lt", "<"},    {"gt", ">"},      {"le", "<="},      {"ge", ">="},
    {"ss", "<=>"},  {"nt", "!"},      {"aa", "&&"},      {"oo", "||"},
    {"pp", "++"},   {"mm", "--"},     {"pm", "->*"},     {"pt", "->"},
    {"cl", "()"},   {"ix", "[]"},     {"cm", ","},       {"aw", " co_await"},
    {"", ""}};

static const struct operator_code standard_classes[] = {{"Sa", "allocator"},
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

static const char *take_code(struct cxx_reader *reader, const struct operator_code *table)
{
    for (; table->code[0]; table++)
        if (table->code[0] == peek(reader, 0) && take(reader, table->code))
            return table->name;
    return NULL;
}

const char *cxx_take_operator(struct cxx_reader *reader)
{
    return take_code(reader, operators);
}

/* A length, and that many characters. */
static bool take_identifier(struct cxx_reader *reader, struct slice *identifier)
{
    uint64_t length;
    if (!slice_take_number(&reader->rest, 10, &length))
        return false;
    *identifier = (struct slice){reader->rest.start, (size_t)length};
    return skip(reader, identifier->length);
}

static bool add(struct cxx_reader *reader, const char *start, struct slice rest)
{
    if (reader->plain && start[0]) {
        cxx_plain_add(reader->plain, slice_of(start));
        text_add_slice(reader->plain, rest);
    } else if (reader->plain) {
        cxx_plain_add(reader->plain, rest);
    }
    return true;
}

static bool add_class(struct cxx_reader *reader, struct slice name)
{
    if (reader->plain)
        reader->level = name;
    return add(reader, "", name);
}

/* Rust mangles in the same way, and ends each name with a hash. */
static bool is_rust_hash(const struct cxx_reader *reader, struct slice level)
{
    return level.length == RUST_HASH_LENGTH && level.start[0] == 'h' && peek(reader, 0) == 'E' &&
           (peek(reader, 1) == '\0' || peek(reader, 1) == '.');
}

/* A lambda's or an unnamed type's. Symbols count from the second, and people from the first. */
static bool read_ordinal(struct cxx_reader *reader, const char *kind)
{
    uint64_t number = 0;
    number = slice_take_number(&reader->rest, 10, &number) ? number + 2 : 1;
    char digits[sizeof "18446744073709551615}"];
    char *end = digits + sizeof digits - 1;
    char *first = end;
    for (*first = '}'; number > 0; number /= 10)
        *--first = (char)('0' + number % 10);
    return take(reader, "_") && add(reader, kind, (struct slice){first, (size_t)(end + 1 - first)});
}

static bool read_bare_level(struct cxx_reader *reader)
{
    struct slice name;
    if (is_at(reader, 0, DIGITS))
        return take_identifier(reader, &name) &&
               (is_rust_hash(reader, name) || add_class(reader, name));
    if (take(reader, "CI")) /* an inherited constructor */
        return cxx_skip(reader, "#") && add(reader, "", reader->level) && cxx_skip(reader, "t");
    if (is_at(reader, 0, "CD") && is_at(reader, 1, DIGITS))
        return add(reader, peek(reader, 0) == 'D' ? "~" : "", reader->level) && skip(reader, 2);
    if (take(reader, "Ul"))
        return cxx_skip(reader, "*tE") && read_ordinal(reader, "{lambda#");
    if (take(reader, "Ut"))
        return read_ordinal(reader, "{unnamed#");
    if (take(reader, "cv"))
        return cxx_skip(reader, "t") && add(reader, CXX_CONVERSION, slice_of(""));
    if (take(reader, "li"))
        return take_identifier(reader, &name) && add(reader, "operator\"\"", name);
    const char *sign = cxx_take_operator(reader);
    return sign && add(reader, "operator", slice_of(sign));
}

bool cxx_read_level(struct cxx_reader *reader)
{
    struct slice unsaid;
    while (take(reader, "WP") || take(reader, "W")) /* the C++20 module that it belongs to */
        if (!take_identifier(reader, &unsaid))
            return false;
    skip_any(reader, "FL"); /* a friend; internal linkage */
    bool sound = read_bare_level(reader);
    while (sound && take(reader, "B"))
        sound = take_identifier(reader, &unsaid);
    return sound;
}

/* Anything that a name can start with, or a nested one go on with. */
static bool read_step(struct cxx_reader *reader)
{
    if (take(reader, "St"))
        return add(reader, "std", slice_of("")) && cxx_read_level(reader);
    const char *standard = take_code(reader, standard_classes);
    if (standard)
        return add(reader, "std", slice_of("")) && add_class(reader, slice_of(standard));
    /* What these stand for is not kept. In a function's own name it can only be a module. */
    if (is_at(reader, 0, "ST"))
        return cxx_skip_reference(reader);
    if (peek(reader, 0) == 'D' && is_at(reader, 1, "tT"))
        return !reader->plain && cxx_skip(reader, "t");
    return cxx_read_level(reader);
}

static bool read_nested(struct cxx_reader *reader)
{
    skip_any(reader, "rVKROH"); /* of `this` */
    while (!take(reader, "E")) {
        if (!read_step(reader) || !cxx_skip_arguments(reader))
            return false;
        take(reader, "M"); /* a variable, whose initialiser holds the lambda that follows */
    }
    return true;
}

static bool read_plain_or_nested(struct cxx_reader *reader)
{
    return take(reader, "N") ? read_nested(reader)
                             : read_step(reader) && cxx_skip_arguments(reader);
}

/* Something local to a function is named after it, and that may be local too. */
bool cxx_read_name(struct cxx_reader *reader)
{
    size_t functions = strspn(reader->rest.start, "Z");
    bool sound = skip(reader, functions) && read_plain_or_nested(reader);
    for (; sound && functions > 0; functions--) {
        sound = cxx_skip(reader, "*tE");
        if (peek(reader, 0) == 'd' && is_at(reader, 1, DIGITS "_")) /* in a default argument */
            sound = sound && cxx_skip(reader, "d#_");
        sound = sound && read_plain_or_nested(reader);
        if (slice_starts(reader->rest, "__") && is_at(reader, 2, DIGITS)) /* which of that name */
            sound = sound && cxx_skip(reader, "__#_");
        else if (peek(reader, 0) == '_' && is_at(reader, 1, DIGITS))
            skip(reader, 2);
    }
    return sound;
}

/* If a part could be read in two ways, the parameters must confirm the choice. */
static bool read_function(struct cxx_reader *reader)
{
    bool sound = cxx_read_name(reader);
    if (reader->met_scope)
        while (sound && reader->rest.length > 0 && !is_at(reader, 0, ".@"))
            sound = cxx_skip(reader, "t");
    return sound && !reader->plain->cut;
}

bool cxx_is_function(const char *symbol)
{
    return symbol[0] == '_' && symbol[1] == 'Z' && symbol[2] != 'T' && symbol[2] != 'G';
}

bool cxx_plain_from_symbol(struct text *plain, const char *symbol)
{
    if (!cxx_is_function(symbol))
        return false;
    size_t length = plain->length;
    struct cxx_reader start = {.rest = slice_of(symbol + 2), .level = slice_of(""), .plain = plain};
    struct cxx_reader reader = start;
    if (read_function(&reader))
        return true;
    start.old_scopes = true;
    text_shorten(plain, length);
    return reader.met_scope && read_function(&start);
}

const char *cxx_clue(const char *plain)
{
    const char *colon = strrchr(plain, ':');
    const char *level = colon ? colon + 1 : plain;
    if (level[0] == '~')
        level++;
    bool coded = slice_starts(slice_of(level), "operator") || level[0] == '{';
    for (const struct operator_code *entry = standard_classes; entry->code[0]; entry++)
        coded |= strcmp(level, entry->name) == 0;
    return coded ? level + strlen(level) : level;
}

size_t cxx_sign_length(struct slice typed)
{
    size_t longest = 0;
    for (const struct operator_code *entry = operators; entry->code[0]; entry++)
        if (slice_starts(typed, entry->name) && strlen(entry->name) > longest)
            longest = strlen(entry->name);
    return longest;
}
