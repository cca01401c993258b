/*
 * How users name code: FUNC, LIB:FUNC or MODULE+0xOFFSET, where FUNC may be a C++ name as people
 * write it. An offset may go on with =NAME, and any of them with @argN. Nothing here allocates.
 */
#ifndef COMMON_NAMES_SPEC_H
#define COMMON_NAMES_SPEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/names/cxx.h"

enum {
    SPEC_ARGUMENT_MAX = 16
};

/* Points into the text that it was parsed from. */
struct spec {
    const char *module; /* NULL for any */
    size_t module_length;
    const char *function;     /* NULL when an offset is given */
    uint64_t offset;          /* an address as the module's file counts them */
    const char *name;         /* what to call it: the whole text, or what follows the "=" */
    unsigned argument;        /* the N of @argN; 0 if there is none */
    char plain[CXX_NAME_MAX]; /* `function` as a plain C++ name; empty if it cannot be one */
    size_t clue;              /* where cxx_clue's text starts in `plain` */
};

/* Returns NULL, or what is wrong with `text`. */
const char *spec_parse(struct spec *spec, const char *text);

/* The same for FUNC@argN, where the argument is required. */
const char *spec_parse_label(struct spec *spec, const char *text);

/*
 * Whether `name` means the module at `path`: its path, its file name, or that without the version,
 * the ".so" or the "lib". So xml2, libxml2 and libxml2.so.2 all mean /usr/lib/libxml2.so.2.9.14.
 * Symbolic links are followed, which takes system calls: remember the answer for each module.
 */
bool spec_names_module(const char *name, size_t length, const char *path);

/*
 * Whether `symbol` is the function, an overload of it or a compiler's clone of it (.isra.0,
 * .constprop.1, .lto_priv.0). A .part.0 matches only in full, and a .cold fragment never does.
 * Outer namespaces may be left out of a qualified name, but a bare `read` is not `File::read`.
 */
bool spec_names_symbol(const struct spec *spec, const char *symbol);

/* The same, but it tells apart a symbol that mentions the name and is mangled beyond our reading.
 */
enum spec_match {
    SPEC_OTHER,
    SPEC_NAMED,
    SPEC_UNREADABLE
};

enum spec_match spec_match(const struct spec *spec, const char *symbol);

/* Whether a mangled `function` and `symbol` have one plain name, as a constructor's variants do. */
bool spec_names_variant(const struct spec *spec, const char *symbol);

/* How much of a symbol comes before its suffixes, such as .isra.0, and its version. */
size_t spec_stem_length(const char *symbol);

/* Whether the symbol's suffixes, if it has any, leave it a way into its function. */
bool spec_is_entry(const char *symbol);

#endif
