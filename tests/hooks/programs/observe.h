/* What a hooked program can see of its scopes. It links nothing, so that it also runs plainly. */
#ifndef OBSERVE_H
#define OBSERVE_H

#include <stdbool.h>

#include "program.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Keeps a function out of line, under its own name, and called every time. */
#ifdef __clang__
#define HOOKABLE __attribute__((noinline, optnone))
#else
#define HOOKABLE __attribute__((noipa))
#endif

/* The current scope's name; "" outside any, and without the library. */
const char *scope_name(void);

/* Adds a cleanup to the current scope. False outside any. */
bool on_scope_end(void (*cleanup)(void *), void *data);

/* An allocation filled with `mark`, which the compiler cannot optimise away. */
void *marked(size_t size, int mark);

/* Gives up unless the allocation still holds `mark`, then frees it. */
void free_marked(void *allocation, size_t size, int mark);

/* Overwrites whatever memory the allocator takes to be free, small and large. */
void scribble(void);

/* The first call notes the peak RSS. The second checks that it has stayed flat since. */
void check_flat(void);

#ifdef __cplusplus
}
#endif

#endif
