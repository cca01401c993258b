/* --label http: shows exchange.h what the program reads and writes, by rebinding those calls. */
#ifndef PROFILE_HTTP_HTTP_H
#define PROFILE_HTTP_HTTP_H

#include <stdbool.h>

/* For start-up. */
void http_start(void);

/* Whether it is on, and so should hear when the loader has added or removed modules. */
bool http_wants_modules(void);

/* Before the new modules' code runs. The thread must be busy. */
void http_modules_changed(void);

#endif
