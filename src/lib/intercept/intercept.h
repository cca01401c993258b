/*
 * Puts the rows of table.h into force. To take over another function, add it to a row, and write:
 *
 *     RELAY(int, close, (int fd))
 *     {
 *         forget(fd);
 *         return NEXT(close)(fd);
 *     }
 */
#ifndef INTERCEPT_INTERCEPT_H
#define INTERCEPT_INTERCEPT_H

#include "intercept/rebind.h"
#include "intercept/table.h"

// NOLINTBEGIN(bugprone-macro-parentheses, bugprone-reserved-identifier): they make declarations
#define INTERCEPT_OMIT(name)
#define INTERCEPT_FUNCTIONS(row, when, functions) functions

enum intercept_row {
#define INTERCEPT_ENUMERATE(row, when, functions) INTERCEPT_##row,
    INTERCEPT_TABLE(INTERCEPT_ENUMERATE, , , , ) INTERCEPT_ROWS
};

/* What each relay has replaced. */
extern HIDDEN struct intercept_originals {
#define INTERCEPT_ORIGINAL(name) void *of_##name;
    INTERCEPT_TABLE(INTERCEPT_FUNCTIONS, INTERCEPT_OMIT, INTERCEPT_ORIGINAL, INTERCEPT_ORIGINAL,
                    INTERCEPT_OMIT)
} intercept_originals;

/* Marks code whose calls are made for the program, so that hooks fire on them. */
#define FOR_PROGRAM __attribute__((section("poolscope_relay")))

#define RELAY(type, name, parameters)                                   \
    _Static_assert(sizeof intercept_originals.of_##name, "in table.h"); \
    HIDDEN type relay_##name parameters;                                \
    FOR_PROGRAM type relay_##name parameters

#define NEXT(name) ((__typeof__(&relay_##name))intercept_originals.of_##name)
// NOLINTEND(bugprone-macro-parentheses, bugprone-reserved-identifier)

extern HIDDEN const char intercept_relays[] __asm__("__start_poolscope_relay");
extern HIDDEN const char intercept_relays_end[] __asm__("__stop_poolscope_relay");

static inline bool intercept_is_relay(uintptr_t return_address)
{
    return return_address > (uintptr_t)intercept_relays &&
           return_address <= (uintptr_t)intercept_relays_end;
}

/*
 * Rebinds a row of libc's, if that has not been done: for later look-ups, and in the modules that
 * are bound already. False if a table could not be written. Callers serialise these two.
 */
bool intercept_start(enum intercept_row);

/* The same for a row of the library that holds `inside`. Its relays then lead to that library. */
bool intercept_start_in(enum intercept_row, const void *inside);

/* libc's own function, if the tap has rebound that name; or NULL. Its relay always calls it. */
const void *intercept_behind_tap(const char *name);

/* A rebound or patched row's functions, and then one with no name. */
const struct rebinding *intercept_row(enum intercept_row);

#endif
