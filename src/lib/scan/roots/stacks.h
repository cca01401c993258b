/*
 * The threads' stacks. What lies below a stack pointer is *dead*, and its stale pointers hide
 * leaks. But a thread may be running a coroutine on a buffer in one of its frames, with suspended
 * frames below. It can resume those only through a saved stack pointer, so a scan that may free
 * memory *revives* dead stack from the lowest address to which it finds a pointer.
 */
#ifndef SCAN_ROOTS_STACKS_H
#define SCAN_ROOTS_STACKS_H

#include "scan/roots/roots.h"

/* For start-up. */
void stacks_start(void);

/* Lists them, between pages_open and pages_close. False if a thread's was not recognised. */
bool stacks_list(enum roots_rule);
void stacks_close(void);

/* The lowest dead part of a range; empty, and at its end, if there is none. */
struct range stacks_first_dead(struct range);

/* For each aligned word that marking meets. */
void stacks_note_pointer(uint64_t value);

/* Visits the dead stack that such words have revived, until that revives no more. */
void stacks_revive(void (*visit)(struct range));

/* Visits all that is still dead. */
void stacks_each_dead(void (*visit)(struct range));

/* Whether a thread's stack, or its TLS, holds the address. */
bool stacks_hold(uintptr_t address);

#endif
