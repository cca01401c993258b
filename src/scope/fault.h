/*
 * First sight of every SIGSEGV. The program goes on setting and reading what it takes to be the
 * signal's action, and gets the faults that are not ours just as it asked.
 */
#ifndef SCOPE_FAULT_H
#define SCOPE_FAULT_H

/* `examine` returns if the fault is none of its business. For start-up. */
void fault_start(void (*examine)(const void *address));

#endif
