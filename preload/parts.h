/*
 * What start.c starts. Each looks up now what it would otherwise look up on first use: by then a
 * plug-in may be loaded, or a fork may have left the loader's lock held for good.
 */
#ifndef PRELOAD_PARTS_H
#define PRELOAD_PARTS_H

#include "common/compiler.h"
#include <stdbool.h>

void libc_results_start(void);
void new_start(void);
void pages_start(void);
void guard_start(void);

/* Whether the constructor has finished. */
extern HIDDEN atomic_bool start_is_over;

typedef void fork_handler(void);

/* As pthread_atfork. */
void start_register_fork_handlers(fork_handler *before, fork_handler *in_parent,
                                  fork_handler *in_child);

/* For attaching. NULL, or why malloc cannot be taken over, with the cure. */
const char *takeover_start(void);

/* Where our strdup, or strndup, keeps the function that it hides. */
void **libc_results_hidden_strdup(bool bounded);

/* Rebinds operator new, unless the program replaces any form of new or delete. */
void new_take_over(void);

/* The mangled name of one form; NULL past the last. */
const char *new_name_of_delete(size_t index);

#endif
