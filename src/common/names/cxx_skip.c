/* Types, template arguments and expressions. Tables give the parts that follow each code. */
#include "common/names/cxx_reader.h"

enum {
    DEPTH_MAX = 48 /* each level takes about 256 bytes of stack */
};

struct type_form {
    char code[4];
    char pattern[8];
};

static const struct type_form types[] = {
    {"A_", "t"},   {"M", "tt"},   {"Ts", "n"},   {"Tu", "n"},    {"Te", "n"},
    {"Dp", "t"},   {"Dt", "eE"},  {"DT", "eE"},  {"Dv_", "e_t"}, {"Dv", "#_t"},
    {"Do", "t"},   {"Dx", "t"},   {"DO", "eEt"}, {"Dw", "*tEt"}, {"Dk", "n"},
    {"DK", "n"},   {"FY", "*tE"}, {"F", "*tE"},  {"Ty", ""},     {"Tn", "t"},
    {"Tt", "*tE"}, {"Tp", "t"},   {"Tk", "n"},   {"Q", "e"},     {"", ""}};

static const struct type_form arguments[] = {{"X", "eE"}, {"J", "*aE"}, {"I", "*aE"}, {"", ""}};

/* Any other operator has two operands. */
static const struct type_form expressions[] = {
    {"L_Z", "n*tE"}, {"LZ", "n*tE"}, {"fpT", ""},   {"fl", "oe"},  {"fr", "oe"},     {"fL", "oee"},
    {"fR", "oee"},   {"gs", "e"},    {"cl", "*eE"}, {"cp", "*eE"}, {"tl", "t*eE"},   {"il", "*eE"},
    {"pi", "*eE"},   {"dl", "e"},    {"da", "e"},   {"dc", "te"},  {"sc", "te"},     {"cc", "te"},
    {"rc", "te"},    {"ti", "t"},    {"st", "t"},   {"at", "t"},   {"te", "e"},      {"sz", "e"},
    {"az", "e"},     {"nx", "e"},    {"sp", "e"},   {"tw", "e"},   {"sZ", "e"},      {"aw", "e"},
    {"dt", "ee"},    {"ds", "ee"},   {"tr", ""},    {"sP", "*aE"}, {"qu", "eee"},    {"di", "le"},
    {"dx", "ee"},    {"dX", "eee"},  {"pp_", "e"},  {"mm_", "e"},  {"pp", "e"},      {"mm", "e"},
    {"ps", "e"},     {"ng", "e"},    {"ad", "e"},   {"de", "e"},   {"co", "e"},      {"nt", "e"},
    {"dn", "t"},     {"mc", "te#E"}, {"u", "l*aE"}, {"rq", "*qE"}, {"rQ", "*t_*qE"}, {"", ""}};

static const char *take_form(struct cxx_reader *reader, const struct type_form *table)
{
    for (; table->code[0]; table++)
        if (table->code[0] == peek(reader, 0) && take(reader, table->code))
            return table->pattern;
    return NULL;
}

bool cxx_skip_arguments(struct cxx_reader *reader)
{
    return !take(reader, "I") || cxx_skip(reader, "*aE");
}

bool cxx_skip_reference(struct cxx_reader *reader)
{
    if (peek(reader, 0) == 'S' && text_is_lower(peek(reader, 1)))
        return skip(reader, 2);
    if (take(reader, "TL"))
        return cxx_skip(reader, "#_#_");
    return skip(reader, 1) && skip_any(reader, DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZ") &&
           take(reader, "_");
}

/* What is left of a type that starts with D: _FloatN, _BitInt, or a built-in one. */
static bool skip_extended_type(struct cxx_reader *reader)
{
    if (take(reader, "DF"))
        return skip_any(reader, DIGITS) && is_at(reader, 0, "_xb") && skip(reader, 1);
    if (take(reader, "DB") || take(reader, "DU"))
        return cxx_skip(reader, is_at(reader, 0, DIGITS) ? "#_" : "e_");
    return is_at(reader, 1, "acdefhinsu") && skip(reader, 2);
}

/* Also the declaration of a template parameter, and a requires clause, which stand among types. */
static bool skip_type(struct cxx_reader *reader)
{
    if (is_at(reader, 0, "RO") && peek(reader, 1) == 'E') /* a method's & or && */
        return skip(reader, 1);
    skip_any(reader, "rVKPROCG");
    const char *pattern = take_form(reader, types);
    if (pattern)
        return cxx_skip(reader, pattern);
    if (take(reader, "A"))
        return cxx_skip(reader, is_at(reader, 0, DIGITS) ? "#_t" : "e_t");
    if (peek(reader, 0) == 'D')
        return skip_extended_type(reader);
    if (take(reader, "u"))
        return cxx_read_name(reader);
    if (peek(reader, 0) == 'U' && is_at(reader, 1, DIGITS)) /* a vendor's qualifier */
        return cxx_skip(reader, "Unt");
    if (text_is_lower(peek(reader, 0)))
        return skip(reader, 1);
    return cxx_read_name(reader);
}

/* From after "sr": a name with its scope, such as T::value. */
static bool skip_scoped_name(struct cxx_reader *reader)
{
    bool ambiguous = is_at(reader, 0, DIGITS);
    reader->met_scope |= ambiguous;
    return cxx_skip(reader, ambiguous && !reader->old_scopes ? "*nEe" : "te");
}

static bool skip_requirement(struct cxx_reader *reader)
{
    if (!take(reader, "X"))
        return take(reader, "T") ? cxx_skip(reader, "t") : cxx_skip(reader, "Qe");
    return cxx_skip(reader, "e") && skip_any(reader, "N") &&
           (!take(reader, "R") || cxx_read_name(reader));
}

static bool skip_expression(struct cxx_reader *reader)
{
    if (slice_starts(reader->rest, "fL") && is_at(reader, 2, DIGITS)) /* an outer parameter */
        return cxx_skip(reader, "fL#p") && skip_any(reader, "rVK") && cxx_skip(reader, "#_");
    const char *pattern = take_form(reader, expressions);
    if (pattern)
        return cxx_skip(reader, pattern);
    if (take(reader, "L"))
        return skip_type(reader) && skip_any(reader, DIGITS "abcdefn_") && take(reader, "E");
    if (take(reader, "fp"))
        return skip_any(reader, "rVK") && cxx_skip(reader, "#_");
    if (take(reader, "sr"))
        return skip_scoped_name(reader);
    if (take(reader, "cv"))
        return skip_type(reader) && cxx_skip(reader, take(reader, "_") ? "*eE" : "e");
    if (take(reader, "nw") || take(reader, "na"))
        return cxx_skip(reader, "*e_t") && (take(reader, "E") || cxx_skip(reader, "e"));
    if (take(reader, "so"))
        return cxx_skip(reader, "te") && skip_any(reader, DIGITS "n_p") && take(reader, "E");
    if (take(reader, "on") || is_at(reader, 0, DIGITS "TS"))
        return cxx_read_name(reader);
    return cxx_skip(reader, "oee");
}

static bool skip_argument(struct cxx_reader *reader)
{
    const char *pattern = take_form(reader, arguments);
    if (pattern)
        return cxx_skip(reader, pattern);
    return peek(reader, 0) == 'L' ? skip_expression(reader) : skip_type(reader);
}

static bool skip_part(struct cxx_reader *reader, char part)
{
    switch (part) {
    case 'a':
        return skip_argument(reader);
    case 'e':
        return skip_expression(reader);
    case 'l':
        return cxx_read_level(reader);
    case 'n':
        return cxx_read_name(reader);
    case 'o':
        return cxx_take_operator(reader);
    case 'q':
        return skip_requirement(reader);
    case 't':
        return skip_type(reader);
    case '#':
        return skip_any(reader, DIGITS "n");
    default:
        return peek(reader, 0) == part && skip(reader, 1);
    }
}

bool cxx_skip(struct cxx_reader *reader, const char *pattern)
{
    struct text *plain = reader->plain;
    reader->plain = NULL;
    bool sound = ++reader->depth < DEPTH_MAX;
    for (; sound && *pattern; pattern++) {
        if (*pattern != '*') {
            sound = skip_part(reader, *pattern);
            continue;
        }
        pattern++;
        while (sound && peek(reader, 0) != pattern[1])
            sound = skip_part(reader, *pattern);
    }
    reader->depth--;
    reader->plain = plain;
    return sound;
}
