/* The C++ runtime of whoever called operator new: shared, or linked into a program or plug-in. */
#ifndef PRELOAD_RUNTIME_H
#define PRELOAD_RUNTIME_H

#include <stdint.h>

typedef void new_handler(void);

/* NULL if none is set. */
new_handler *runtime_new_handler(uintptr_t caller);

/* A shared runtime's own function of that name; NULL if there is none. */
void *runtime_function(const char *name);

/* Aborts if the caller has no runtime, and so could not have caught it. */
_Noreturn void runtime_throw_bad_alloc(uintptr_t caller);

#endif
