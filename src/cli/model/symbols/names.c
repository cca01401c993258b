#include "cli/model/symbols/names.h"

#include <ctype.h>
#include <libiberty/demangle.h>
#include <stdlib.h>
#include <string.h>

#include "cli/support/collection.h"
#include "common/names/cxx.h"

#define OPERATOR "operator"

bool name_is_mangled(const char *symbol)
{
    return symbol && symbol[0] == '_' && (symbol[1] == 'Z' || symbol[1] == 'R');
}

bool name_is_rust(const char *symbol)
{
    char *name = name_is_mangled(symbol) ? rust_demangle(symbol, 0) : NULL;
    bool rust = name != NULL;
    free(name);
    return rust;
}

char *name_demangle(const char *symbol)
{
    char *name = cplus_demangle(symbol, DMGL_AUTO | DMGL_ANSI);
    return name ? name : xstrdup(symbol);
}

static bool is_word_character(char c)
{
    return isalnum((unsigned char)c) || c == '_';
}

/* How much at `at` belongs together: "operator<<" and "->" hold no brackets. */
static size_t token_length(const char *name, const char *at)
{
    size_t word = strlen(OPERATOR);
    if (strncmp(at, OPERATOR, word) == 0 && (at == name || !is_word_character(at[-1])))
        return word + cxx_sign_length((struct slice){at + word, strnlen(at + word, word)});
    return at[0] == '-' && at[1] == '>' ? 2 : 1;
}

/* Rust's `<Type as Trait>::f` and `m::<impl Type>::f` say whose method it is, and must stay. */
static bool opens_arguments(const char *name, const char *at)
{
    return at != name && at[-1] != '<' && strncmp(at, "<impl ", strlen("<impl ")) != 0;
}

char *name_brief(const char *name)
{
    char *brief = xstrdup(name);
    if (!strstr(name, "::"))
        return brief;

    char *end = brief;
    size_t depth = 0;
    bool after_sign = false;
    for (const char *at = name; *at;) {
        size_t length = token_length(name, at);
        depth -= *at == '>' && depth > 0;
        if (depth == 0)
            end = mempcpy(end, at, length);
        depth += *at == '<' && (depth > 0 || after_sign || opens_arguments(name, at));
        after_sign = length > 1;
        at += length;
    }
    *end = '\0';
    return brief;
}
