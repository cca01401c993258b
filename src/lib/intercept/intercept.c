#include "intercept/intercept.h"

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
    return row == INTERCEPT_STDIO ? rebind_methods(inside, "_IO_file_jumps", rows[row], count)
                                  : rebind_exports(inside, rows[row], count);
}

bool intercept_start(enum intercept_row row)
{
    static bool started[INTERCEPT_ROWS];
    if (!started[row])
        started[row] = intercept_start_in(row, module_libc());
    return started[row];
}

const struct rebinding *intercept_row(enum intercept_row row)
{
    return rows[row];
}
