/* Where a request's label comes from: pool_scope_label, a function's argument, or the tap. */
#ifndef PROFILE_REQUEST_LABEL_H
#define PROFILE_REQUEST_LABEL_H

#include "common/options/option.h"

struct pool_scope;
struct request;

/* For start-up. */
void label_start(const struct options *);

/* Gives a new request the label that was waiting for it. The thread must be busy. */
void label_begin(struct request *, const struct pool_scope *);

/*
 * Labels the current request, or with none the thread's next, with a C string that may be any
 * pointer at all. The thread must be busy. It may change errno and the vector registers.
 */
void label_from_call(const char *untrusted, uintptr_t stack_pointer);

#endif
