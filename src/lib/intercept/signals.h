/* Keeps the library's signal handlers in place, and out of the program's sight. For start-up. */
#ifndef INTERCEPT_SIGNALS_H
#define INTERCEPT_SIGNALS_H

#include <signal.h>

typedef int action_setter(int number, const struct sigaction *action, struct sigaction *old);

/* The program's calls that set or read this signal's action go to `setter`. */
void signals_divert(int number, action_setter *setter);

/* `handler` is installed whenever the program asks for the default action, and reads back as that.
 */
void signals_replace_default(int number, sighandler_t handler);

/* libc's sigaction. */
action_setter signals_set;

#endif
