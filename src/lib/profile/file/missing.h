/* Tells the run's first file of a process whose figures cannot arrive. Any thread may call these.
 */
#ifndef PROFILE_FILE_MISSING_H
#define PROFILE_FILE_MISSING_H

#include "common/compiler.h"
#include "common/format/profile.h"

/* `first` is that file's start, or NULL if it cannot be had. `command` must last. For start-up. */
void missing_start(struct profile_header *first, const char *command);

/* For this process, under the recorder's lock. The second says whether there was one to retract. */
void missing_declare(const char *reason);
bool missing_retract(void);

void missing_after_fork(void);

/* For a program that this process is about to start. They keep no state, as vfork needs. */
size_t missing_add(const char *program, const char *reason);
void missing_remove(size_t entry);

#endif
