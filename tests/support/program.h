/*
 * For the programs that the suites run, in C or C++. Nothing here allocates.
 *
 * A program holds several cases, and its first argument names the one to run:
 *
 *     CASE(frees_twice) { ... }
 *     int main(int argc, char **argv) { return run_case(argc, argv); }
 */
#ifndef TESTS_PROGRAM_H
#define TESTS_PROGRAM_H

#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)
#define NOBODY 65534 /* as a user, or a group */
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* ---- Checks: a failure says where, and exits with 1 ---- */

#define CHECK(condition) ((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))
#define CHECK_EQ(left, right) \
    check_range(__FILE__, __LINE__, #left " == " #right, (long)(left), (long)(right), 0)
#define CHECK_LE(left, right) \
    check_range(__FILE__, __LINE__, #left " <= " #right, (long)(left), (long)(right), 1)

__attribute__((noreturn)) static inline void check_failed(const char *file, int line,
                                                          const char *what)
{
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, what);
    _exit(1);
}

static inline void check_range(const char *file, int line, const char *what, long left, long right,
                               int may_be_less)
{
    if (left == right || (may_be_less && left < right))
        return;
    fprintf(stderr, "%s:%d: failed: %s, with %ld and %ld\n", file, line, what, left, right);
    _exit(1);
}

/* ---- Memory ---- */

/* Hides a pointer from the compiler, which then keeps its malloc, its stores and its free. */
static inline void *opaque(void *pointer)
{
    __asm__ volatile("" : "+r"(pointer) : : "memory");
    return pointer;
}

/* Hides a size, so that an absurd one draws no warning and reaches the allocator. */
static inline size_t opaque_size(size_t size)
{
    __asm__ volatile("" : "+r"(size));
    return size;
}

static inline int is_filled(const void *memory, int byte, size_t size)
{
    const unsigned char *bytes = (const unsigned char *)memory;
    return size == 0 || (bytes[0] == (unsigned char)byte && !memcmp(bytes, bytes + 1, size - 1));
}

/* A number from /proc/self/status. `label` is like "VmRSS:". */
static inline long status_number(const char *label)
{
    char text[4096];
    int fd = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
    ssize_t size = read(fd, text, sizeof text - 1);
    CHECK(size > 0 && close(fd) == 0);
    text[size] = '\0';
    const char *line = strstr(text, label);
    CHECK(line);
    return strtol(line + strlen(label), NULL, 10);
}

static inline long rss_kib(void)
{
    return status_number("VmRSS:");
}

static inline long peak_rss_kib(void)
{
    return status_number("VmHWM:");
}

/* SplitMix64: the same sequence from the same seed, everywhere. */
static inline uint64_t random_below(uint64_t *state, uint64_t bound)
{
    uint64_t mixed = *state += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
    return (mixed ^ (mixed >> 31)) % bound;
}

/* ---- Cases ---- */

struct program_case {
    const char *name;
    void (*run)(char **arguments);
};

/* The linker gathers the cases of all of a program's files into one section. */
extern const struct program_case *const cases_start[] __asm__("__start_program_cases");
extern const struct program_case *const cases_stop[] __asm__("__stop_program_cases");

/* Defines a case. Its body sees `arguments`: those after the case's name. */
#define CASE(name)                                                        \
    static void case_##name(char **arguments);                            \
    static const struct program_case about_##name = {#name, case_##name}; \
    static const struct program_case *const entry_##name                  \
        __attribute__((used, section("program_cases"))) = &about_##name;  \
    static void case_##name(char **arguments __attribute__((unused)))

/* Runs the case that argv[1] names. With no argument, lists the cases. */
static inline int run_case(int argc, char **argv)
{
    for (const struct program_case *const *entry = cases_start; entry != cases_stop; entry++) {
        if (argc < 2) {
            puts((*entry)->name);
        } else if (strcmp((*entry)->name, argv[1]) == 0) {
            (*entry)->run(argv + 2);
            return 0;
        }
    }
    CHECK(argc < 2 && "no such case");
    return 0;
}

#endif
