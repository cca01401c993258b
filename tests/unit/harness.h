/*
 * The library's code inside a test program, where the sanitizers can see it. The linker sends this
 * program's own calls of malloc to the pools, and nothing is interposed.
 */
#ifndef TESTS_HARNESS_H
#define TESTS_HARNESS_H

#include <stdatomic.h>

/* Calls are numbered from 1, and those from `first` to `last` fail. */
struct fault {
    atomic_long calls;
    long first, last;
};

extern struct fault mmap_fault, heap_fault;

/* What the library has taken from the heap and not given back. */
extern atomic_long heap_allocations;

#endif
