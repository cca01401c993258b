/*
 * Counts what could be a program's requests: those that the tap finds, and the files and lines that
 * it reads and writes. Nothing of the data is kept.
 */
#ifndef SUGGEST_LISTENER_H
#define SUGGEST_LISTENER_H

/* Also gives probes to those of libc's functions that could be hooked for a request. */
void listener_start(void);

#endif
