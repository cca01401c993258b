/*
 * Diverts calls between modules by editing the loader's tables, where exporting a name will not do:
 * an export is not seen by an RTLD_DEEPBIND plug-in, is seen by every program that merely asks
 * whether the name exists, and cannot depend on an option. For start-up, or while the loader
 * tells of a new module.
 */
#ifndef INTERCEPT_REBIND_H
#define INTERCEPT_REBIND_H

#include "common/compiler.h"

/* Marks a replacement whose calls are made for the program, so that hooks fire on them. */
#define RELAY __attribute__((section("poolscope_relay")))

extern HIDDEN const char rebind_relays[] __asm__("__start_poolscope_relay");
extern HIDDEN const char rebind_relays_end[] __asm__("__stop_poolscope_relay");

static inline bool rebind_is_relay(uintptr_t address)
{
    return address > (uintptr_t)rebind_relays && address <= (uintptr_t)rebind_relays_end;
}

struct rebinding {
    const char *name;
    void *replacement;
    void **original; /* receives what was replaced, before any call can reach the replacement */
};

/* For a replacement called relay_NAME, which calls next_NAME. */
#define RELAYED(name) ((struct rebinding){#name, (void *)relay_##name, (void **)&next_##name})

/*
 * Makes each name that the module holding `inside` defines lead to its replacement from now on: in
 * later look-ups, and in modules that are already bound. Names that it does not
 * define are passed over. False if a table could not be written.
 */
bool rebind_exports(const void *inside, const struct rebinding *, size_t count);

/* Makes the module holding `inside`, alone, call the replacements. It must be fully bound. */
bool rebind_imports(const void *inside, const struct rebinding *, size_t count);

#endif
