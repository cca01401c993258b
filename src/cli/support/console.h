/* Standard error: messages, and a line of progress that they never run into. */
#ifndef CLI_SUPPORT_CONSOLE_H
#define CLI_SUPPORT_CONSOLE_H

#include <stddef.h>

/* Prints one line that starts with the command's name. What a terminal would obey is escaped. */
void console_say(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Until it is given NULL, messages go escaped to `hear`, and no progress is shown. */
void console_divert(void (*hear)(const char *message, void *data), void *data);

/* Shows how far `task` has come, on a terminal and once the work has proved slow. Cheap. */
void console_progress(const char *task, size_t done, size_t total);

/* Takes the line of progress away. */
void console_clear(void);

#endif
