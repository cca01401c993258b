#include "intercept/intercept.h"

#include <string.h>

#include "module/module.h"

/* The linker gives a section its bounds only if it exists, and would export them. */
__asm__(".pushsection poolscope_relay, \"ax\", %progbits\n.popsection\n"
        ".hidden __start_poolscope_relay, __stop_poolscope_relay");

struct intercept_originals intercept_originals;

// NOLINTBEGIN(bugprone-macro-parentheses, bugprone-reserved-identifier): they make declarations
/* Weak, since the sanitizers' builds leave out preload/ and its relays. */
#define DECLARE(name) extern HIDDEN void relay_##name(void) __attribute__((weak));
INTERCEPT_TABLE(INTERCEPT_FUNCTIONS, INTERCEPT_OMIT, DECLARE, DECLARE, INTERCEPT_OMIT)

#define REBOUND(name) {#name, (void *)relay_##name, &intercept_originals.of_##name},
#define PATCHED(name) {#name, NULL, NULL},
#define LIST(row, when, functions) (const struct rebinding[]){functions{NULL, NULL, NULL}},
// NOLINTEND(bugprone-macro-parentheses, bugprone-reserved-identifier)

static const struct rebinding *const rows[] = {
    INTERCEPT_TABLE(LIST, INTERCEPT_OMIT, REBOUND, REBOUND, PATCHED)};

bool intercept_start_in(enum intercept_row row, const void *inside)
{
    size_t count = 0;
    while (rows[row][count].replacement)
        count++;
    if (row != INTERCEPT_STDIO)
        return rebind_exports(inside, rows[row], count);
    rebind_methods(inside, "_IO_wfile_jumps", rows[row], count);
    return rebind_methods(inside, "_IO_file_jumps", rows[row], count);
}

bool intercept_start(enum intercept_row row)
{
    static bool started[INTERCEPT_ROWS];
    if (!started[row])
        started[row] = intercept_start_in(row, module_libc());
    return started[row];
}

const void *intercept_behind_tap(const char *name)
{
    static const enum intercept_row tapped[] = {INTERCEPT_IO, INTERCEPT_REDIRECTS, INTERCEPT_WAITS};
    for (size_t i = 0; i < LENGTH(tapped); i++)
        for (const struct rebinding *one = rows[tapped[i]]; one->name; one++)
            if (strcmp(one->name, name) == 0)
                return *one->original;
    return NULL;
}

const struct rebinding *intercept_row(enum intercept_row row)
{
    return rows[row];
}
