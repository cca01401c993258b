/*
 * A server that starts as root gives up the right to write its profile: it changes user, or root
 * directory. So room is made in the file just before, and a program that it then starts, which
 * cannot even open the run's first file, is declared missing there.
 */
#ifndef PROFILE_FILE_PRIVILEGE_DROP_H
#define PROFILE_FILE_PRIVILEGE_DROP_H

/* For start-up. */
void privilege_drop_start(void);

void privilege_drop_after_fork(void);

#endif
