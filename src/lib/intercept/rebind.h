/*
 * Diverts calls between modules by editing the loader's tables, where exporting a name will not do:
 * an export is not seen by an RTLD_DEEPBIND plug-in, is seen by every program that merely asks
 * whether the name exists, and cannot depend on an option. Other threads may be running,
 * but a module that one of them is relocating meanwhile is passed over.
 */
#ifndef INTERCEPT_REBIND_H
#define INTERCEPT_REBIND_H

#include "common/compiler.h"

struct rebinding {
    const char *name;
    void *replacement;
    void **original; /* receives what was replaced, before any call can reach the replacement */
};

/*
 * Makes each name that the module holding `inside` defines lead to its replacement from now on: in
 * later look-ups, and in modules that are already bound. Names that it does not
 * define are passed over. False if a table could not be written.
 */
bool rebind_exports(const void *inside, const struct rebinding *, size_t count);

/* The same for the entries of an exported table of functions. */
bool rebind_methods(const void *inside, const char *table, const struct rebinding *, size_t count);

/* Makes the module holding `inside`, alone, call the replacements. It must be fully bound. */
bool rebind_imports(const void *inside, const struct rebinding *, size_t count);

#endif
