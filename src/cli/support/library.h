/*
 * Libraries that one subcommand needs. Linking them would make every `poolscope run` wait for
 * ncurses, libmicrohttpd and GnuTLS to load.
 *
 * A user lists its functions in a macro, and expands that with LIBRARY_FIELD in a struct, and with
 * LIBRARY_ENTRY in the struct's initialiser, where `library` is the handle.
 */
#ifndef CLI_SUPPORT_LIBRARY_H
#define CLI_SUPPORT_LIBRARY_H

// NOLINTNEXTLINE(bugprone-macro-parentheses): `name` is being declared
#define LIBRARY_FIELD(name) __typeof__(name) *name;
#define LIBRARY_ENTRY(name) .name = library_function(library, #name),

/* Both exit on failure. */
void *library_open(const char *soname, const char *subcommand);
void *library_function(void *library, const char *name);

#endif
