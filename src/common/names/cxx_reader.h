/*
 * The grammar of the Itanium C++ ABI's mangling. Names are read (cxx_symbol.c), and the types and
 * expressions in them are only passed over (cxx_skip.c). Each function is false for what it does
 * not understand, and leaves the reader of no further use.
 */
#ifndef COMMON_NAMES_CXX_READER_H
#define COMMON_NAMES_CXX_READER_H

#include <string.h>

#include "common/names/cxx.h"

struct cxx_reader {
    struct slice rest;  /* ends at the symbol's NUL, so its first character can always be read */
    struct slice level; /* the latest, which names constructors */
    struct text *plain; /* NULL while passing over something */
    unsigned depth;
    bool old_scopes; /* "sr1A1x" has no closing E, as GCC used to write it */
    bool met_scope;  /* so the above has mattered */
};

static inline char peek(const struct cxx_reader *reader, size_t ahead)
{
    return (char)(ahead < reader->rest.length ? reader->rest.start[ahead] : '\0');
}

static inline bool is_at(const struct cxx_reader *reader, size_t ahead, const char *set)
{
    return peek(reader, ahead) && strchr(set, peek(reader, ahead));
}

static inline bool skip(struct cxx_reader *reader, size_t count)
{
    bool there = count <= reader->rest.length;
    reader->rest = slice_after(reader->rest, count);
    return there;
}

static inline bool take(struct cxx_reader *reader, const char *prefix)
{
    return slice_starts(reader->rest, prefix) && skip(reader, strlen(prefix));
}

static inline bool skip_any(struct cxx_reader *reader, const char *set)
{
    return skip(reader, strspn(reader->rest.start, set));
}

#define DIGITS "0123456789"

bool cxx_read_name(struct cxx_reader *);
bool cxx_read_level(struct cxx_reader *);

/*
 * Passes over what `pattern` describes, a character for each part: a, e, l, n, o, q and t are a
 * template argument, an expression, a level, a name, an operator, a requirement and a type. `*`
 * repeats the next part up to the character after it, and `#` is an optional number. Any other
 * stands for itself.
 */
bool cxx_skip(struct cxx_reader *, const char *pattern);

/* Template arguments, if any come next. */
bool cxx_skip_arguments(struct cxx_reader *);

/* A substitution or a template parameter, from its S or T. */
bool cxx_skip_reference(struct cxx_reader *);

/* How an operator is typed, or NULL if none comes next. */
const char *cxx_take_operator(struct cxx_reader *);

#endif
