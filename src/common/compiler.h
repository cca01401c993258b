/* Attributes and arithmetic that every part of the library uses. */
#ifndef COMMON_COMPILER_H
#define COMMON_COMPILER_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

/* Comes first, but the other branch is still compiled for speed. */
#define mostly(condition) __builtin_expect_with_probability(!!(condition), 1, 0.6)

/* Ends a fast path, so that it gets a return of its own and not a jump to another's. */
#define return_here() __asm__ volatile("")

#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define COLD __attribute__((cold, noinline))
#define EXPORT __attribute__((visibility("default")))

/* Starts a cache line, so that its speed does not depend on what is linked before it. */
#define HOT __attribute__((hot, aligned(64)))

/* On a declaration, this lets the fast paths reach a variable without the GOT. */
#define HIDDEN __attribute__((visibility("hidden")))

/* The other TLS models may call malloc on first use. */
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

#if defined(__SANITIZE_THREAD__)
#define THREAD_SANITIZER
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define THREAD_SANITIZER
#endif
#endif

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

/* For values that publish nothing else: counters, hints, and fields that a lock also guards. */
#define load_relaxed(object) atomic_load_explicit(object, memory_order_relaxed)
#define store_relaxed(object, value) atomic_store_explicit(object, value, memory_order_relaxed)

/*
 * A relaxed load for the fast paths, of a word that they read once. Compilers will not fold an
 * atomic load into the instruction that uses it, and each instruction there can be measured.
 */
#ifdef THREAD_SANITIZER
#define load_folded(object) load_relaxed(object)
#else
#define load_folded(object) (*(const __typeof__(load_relaxed(object)) *)(object))
#endif

/* Some fixed place in the calling function's frame. */
#ifdef __x86_64__
#include "common/x86_64/stack.h"
#else
#define stack_position() ((uintptr_t)__builtin_frame_address(0))
#endif

static inline size_t align_up(size_t value, size_t alignment)
{
    return (value + alignment - 1) & ~(alignment - 1);
}

static inline size_t align_down(size_t value, size_t alignment)
{
    return value & ~(alignment - 1);
}

/* How many bytes `address` lies short of the next multiple of `alignment`. */
static inline size_t align_gap(const void *address, size_t alignment)
{
    return -(uintptr_t)address & (alignment - 1);
}

static inline bool is_power_of_two(size_t value)
{
    return value != 0 && (value & (value - 1)) == 0;
}

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* Fibonacci hashing: the top `bits` bits of the product depend on all of `value`. */
static inline size_t hash_bits(uint64_t value, unsigned bits)
{
    return (size_t)(value * UINT64_C(0x9e3779b97f4a7c15) >> (64 - bits));
}

#endif
