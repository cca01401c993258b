#include "common/names/spec.h"

#include <string.h>

#include "common/path.h"

static const char *parse_offset(struct spec *spec, struct slice text, const char *plus)
{
    struct slice module = {text.start, (size_t)(plus - text.start)};
    struct slice digits = slice_trim(slice_after(text, module.length + 1));
    module = slice_trim(module);
    if (module.length == 0)
        return "an offset needs its module, as in server+0x1a40";
    if (!slice_starts(digits, "0x") && !slice_starts(digits, "0X"))
        return "an offset is hexadecimal and starts with 0x";
    digits = slice_after(digits, 2);
    if (!slice_take_number(&digits, 16, &spec->offset) ||
        (digits.length > 0 && digits.start[0] != '='))
        return "the offset is not a hexadecimal number of 64 bits";
    if (digits.length == 1)
        return "the name is missing after the equals sign";
    if (digits.length > 0)
        spec->name = digits.start + 1;
    spec->module = module.start;
    spec->module_length = module.length;
    return NULL;
}

static const char *parse_function(struct spec *spec, const char *text)
{
    spec->function = slice_trim(slice_of(text)).start;
    if (spec->function[0] == '\0' || spec->function[0] == '@')
        return "the function's name is missing";
    if (text_is_digit(spec->function[0]))
        return "an address is written MODULE+0xOFFSET";
    struct text plain = text_in(spec->plain, sizeof spec->plain);
    if (!cxx_plain_from_typed(&plain, spec->function))
        return "its brackets do not match";
    if (plain.cut)
        text_shorten(&plain, 0);
    spec->clue = (size_t)(cxx_clue(spec->plain) - spec->plain);
    return NULL;
}

/* Takes "@argN" off the end of `text`, if it is there. */
static const char *take_argument(struct spec *spec, struct slice *text)
{
    const char *at = strrchr(text->start, '@');
    if (!at || !slice_starts(slice_of(at), "@arg"))
        return NULL;
    struct slice digits = slice_trim(slice_of(at + strlen("@arg")));
    uint64_t number;
    if (!slice_take_number(&digits, 10, &number) || digits.length > 0 || number < 1 ||
        number > SPEC_ARGUMENT_MAX)
        return "the argument is one of @arg1 to @arg16";
    spec->argument = (unsigned)number;
    text->length = (size_t)(at - text->start);
    return NULL;
}

/* The plus sign of an offset that is given a name; NULL if there is none. */
static const char *plus_of_named_offset(const char *text)
{
    for (const char *plus = text; (plus = strstr(plus, "+0x")); plus++)
        if (plus[1 + strspn(plus + 1, "x0123456789abcdefABCDEF")] == '=')
            return plus;
    return NULL;
}

const char *spec_parse(struct spec *spec, const char *text)
{
    *spec = (struct spec){.name = text};
    struct slice whole = slice_of(text);
    const char *mistake = take_argument(spec, &whole);
    if (mistake)
        return mistake;
    const char *plus = plus_of_named_offset(text);
    if (plus)
        return parse_offset(spec, whole, plus);
    size_t colon = cxx_length_until(whole, ':');
    plus = strrchr(text, '+');
    if (plus && (colon == whole.length || plus > text + colon) &&
        text_is_digit(slice_trim(slice_of(plus + 1)).start[0]))
        return parse_offset(spec, whole, plus);
    if (colon == whole.length)
        return parse_function(spec, text);

    if (colon >= 2 && slice_starts(slice_after(whole, colon - 2), ":::"))
        colon -= 2; /* LIB:::FUNC, where FUNC is in the global namespace */
    struct slice module = slice_trim((struct slice){text, colon});
    if (module.length == 0)
        return "the library's name is missing before the colon";
    spec->module = module.start;
    spec->module_length = module.length;
    return parse_function(spec, text + colon + 1);
}

const char *spec_parse_label(struct spec *spec, const char *text)
{
    const char *mistake = spec_parse(spec, text);
    return mistake || spec->argument ? mistake : "a label comes from FUNC@argN, or from http";
}

/* Whether `file` is `name`, perhaps followed by a version or ".so". */
static bool names_stem(struct slice name, const char *file)
{
    if (strnlen(file, name.length) < name.length || memcmp(file, name.start, name.length) != 0)
        return false;
    const char *rest = file + name.length;
    if ((rest[0] == '-' || rest[0] == '.') && text_is_digit(rest[1]))
        rest += 1 + strspn(rest + 1, "0123456789.");
    if (rest > file + name.length && rest[-1] == '.')
        rest--;
    return rest[0] == '\0' || strcmp(rest, ".so") == 0 || slice_starts(slice_of(rest), ".so.");
}

static bool names_file(struct slice name, const char *path)
{
    const char *file = path_base(path);
    return names_stem(name, file) ||
           (slice_starts(slice_of(file), "lib") && names_stem(name, file + strlen("lib")));
}

bool spec_names_module(const char *name, size_t length, const char *path)
{
    struct slice wanted = {name, length};
    if (length == 0 || path[0] == '\0')
        return false;
    if (slice_is(wanted, path) || names_file(wanted, path))
        return true;

    char buffer[PATH_ROOM];
    struct text other = text_in(buffer, sizeof buffer);
    if (!memchr(name, '/', length)) {
        text_add(&other, path);
        path_follow_all(&other);
        if (!other.cut && names_file(wanted, other.start))
            return true;
        path_drop_base(&other); /* `name` may be a link beside the module */
    }
    text_add_slice(&other, wanted);
    return !other.cut && path_same_file(other.start, path);
}

static bool is_clone_word(struct slice word)
{
    static const char *const words[] = {"isra", "constprop", "lto_priv",    "localalias",
                                        "llvm", "__uniq",    "specialized", "clone"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (slice_is(word, words[i]))
            return true;
    return word.length > 0 && text_is_digit(word.start[0]);
}

/* `suffix` may end with a version: "@GLIBC_2.2.5". */
static bool is_entry_suffix(const char *suffix)
{
    while (suffix[0] == '.') {
        struct slice word = {suffix + 1, strcspn(suffix + 1, ".@")};
        if (!is_clone_word(word))
            return false;
        suffix = word.start + word.length;
    }
    return suffix[0] == '\0' || suffix[0] == '@';
}

/* Rust writes dots inside a level of its names, and gives the level's length first. */
size_t spec_stem_length(const char *symbol)
{
    struct slice rest = slice_of(symbol);
    uint64_t length;
    if (slice_starts(rest, "_ZN"))
        for (rest = slice_after(rest, strlen("_ZN"));
             slice_take_number(&rest, 10, &length) && length <= rest.length;)
            rest = slice_after(rest, (size_t)length);
    return (size_t)(rest.start - symbol) + strcspn(rest.start, ".@");
}

bool spec_is_entry(const char *symbol)
{
    return is_entry_suffix(symbol + spec_stem_length(symbol));
}

static bool starts_fragment(const char *name, size_t dot)
{
    struct slice word = {name + dot + 1, strcspn(name + dot + 1, ".@")};
    return slice_is(word, "cold") && dot >= spec_stem_length(name);
}

/* A version at the end of `name` is ignored. So is ".cold": a fragment stands for its function. */
static bool names_exactly(const char *name, const char *symbol)
{
    size_t length = 0;
    for (; name[length] != '\0' && name[length] != '@'; length++) {
        if (name[length] == '.' && starts_fragment(name, length))
            break;
        if (name[length] != symbol[length])
            return false;
    }
    return length > 0 && is_entry_suffix(symbol + length);
}

static bool names_plain(const char *wanted, const struct text *plain)
{
    if (wanted[0] == ':')
        return strcmp(wanted + 2, plain->start) == 0;
    size_t length = strlen(wanted);
    if (length > plain->length || strcmp(plain->start + plain->length - length, wanted) != 0)
        return false;
    return length == plain->length ||
           (plain->start[plain->length - length - 1] == ':' && strchr(wanted, ':'));
}

static enum spec_match match_mangled(const char *wanted, const char *symbol)
{
    char buffer[CXX_NAME_MAX];
    struct text plain = text_in(buffer, sizeof buffer);
    if (!cxx_is_function(symbol) || !spec_is_entry(symbol))
        return SPEC_OTHER;
    if (!cxx_plain_from_symbol(&plain, symbol))
        return plain.cut ? SPEC_OTHER : SPEC_UNREADABLE;
    return names_plain(wanted, &plain) ? SPEC_NAMED : SPEC_OTHER;
}

enum spec_match spec_match(const struct spec *spec, const char *symbol)
{
    if (!spec->function)
        return SPEC_OTHER;
    if (names_exactly(spec->function, symbol))
        return SPEC_NAMED;
    if (spec->plain[0] == '\0')
        return SPEC_OTHER;
    /* A C function too may be typed as `::serve` or `serve(int)`. */
    const char *global = spec->plain[0] == ':' ? spec->plain + 2 : spec->plain;
    if (names_exactly(global, symbol))
        return SPEC_NAMED;
    /* Every symbol of a module comes here at start-up, so few must be parsed. */
    if (symbol[0] != '_' || !strstr(symbol, spec->plain + spec->clue))
        return SPEC_OTHER;
    return match_mangled(spec->plain, symbol);
}

bool spec_names_symbol(const struct spec *spec, const char *symbol)
{
    return spec_match(spec, symbol) == SPEC_NAMED;
}

bool spec_names_variant(const struct spec *spec, const char *symbol)
{
    char buffer[CXX_NAME_MAX];
    struct text plain = text_in(buffer, sizeof buffer);
    return cxx_plain_from_symbol(&plain, spec->function) &&
           match_mangled(plain.start, symbol) == SPEC_NAMED;
}
