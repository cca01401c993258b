/*
 * C++ function names, reduced to a plain form in which a symbol and what a person types can be
 * compared: `ns::Server::handle`. Arguments, template arguments, ABI tags and anonymous or inline
 * standard namespaces are left out.
 *
 * libiberty's demangler could do this without malloc. But it comes only as a static archive under
 * the GPL and LGPL, which would bind the library that users link, and cross compilers lack it.
 */
#ifndef COMMON_NAMES_CXX_H
#define COMMON_NAMES_CXX_H

#include "common/text.h"

enum {
    CXX_NAME_MAX = 256 /* room for a plain name */
};

/* The level that stands for every conversion operator, since types are left out. */
#define CXX_CONVERSION "operator TYPE"

/* Whether it is mangled, and is no thunk or table: those have no name to type. */
bool cxx_is_function(const char *symbol);

/* False for any other, and for what is not understood. */
bool cxx_plain_from_symbol(struct text *plain, const char *symbol);

/* An end of `plain`, perhaps empty, that each of its symbols spells out. A quick first test. */
const char *cxx_clue(const char *plain);

/* False if brackets do not match. A leading "::" is kept. */
bool cxx_plain_from_typed(struct text *plain, const char *typed);

/* How much of `typed` comes before its first `separator` that is in no brackets and no "::". */
size_t cxx_length_until(struct slice typed, char separator);

/* The length of the longest operator, such as "<<=" or "()", that `typed` starts with. */
size_t cxx_sign_length(struct slice typed);

/* Adds one level to a plain name, unless it is one that people leave out. */
void cxx_plain_add(struct text *plain, struct slice level);

#endif
