/* What the cases of the profiled program share. */
#ifndef TESTS_PROFILE_SUBJECT_H
#define TESTS_PROFILE_SUBJECT_H

#include <poolscope.h>

#include "program.h"

/* Defines a function that allocates, and that stays in the stack under its own name. */
#define SITE(name)                                           \
    static __attribute__((noinline)) void *name(size_t size) \
    {                                                        \
        void *memory = malloc(size);                         \
        __asm__ volatile("" : "+r"(memory) : "r"(#name));    \
        return memory;                                       \
    }

static inline long number(const char *text)
{
    CHECK(text);
    return strtol(text, NULL, 10);
}

/* `count` requests, each with one allocation of 100 bytes that it frees. */
static inline void serve(const char *name, long count)
{
    for (long i = 0; i < count; i++) {
        POOL_SCOPE(scope, name);
        free(opaque(malloc(100)));
    }
}

#endif
