/* For the programs that are scanned. Each makes all its allocations at one site. */
#ifndef TESTS_LEAKY_H
#define TESTS_LEAKY_H

#include <stdbool.h>
#include <sys/mman.h>

#include "scopes.h"

enum {
    OBJECT_SIZE = 56, /* it fills its chunk, so that its end is its edge */
    LEAKED = 0x11,    /* what fills a leak */
    UNAVAILABLE = 77  /* a status */
};

static inline void skip_unless(bool available)
{
    if (!available)
        _exit(UNAVAILABLE);
}

/* No scan sees through this, and it is its own inverse. */
static inline uintptr_t disguise(uintptr_t address)
{
    return opaque_size(address ^ UINT64_C(0x5a5a5a5a5a5a5a5a));
}

/* One request, which leaves one allocation. Its site depends on the caller's depth of stack. */
static __attribute__((noinline, unused)) char *survivor(size_t size, int byte)
{
    pool_scope *scope = begin_with(POOL_SCOPE_COLLECT);
    char *allocation = filled(size, byte);
    pool_scope_end(scope);
    return allocation;
}

static inline void leak(size_t total, size_t each)
{
    for (size_t i = 0; i < total / each; i++)
        survivor(each, LEAKED);
}

static inline void leak_plenty(void)
{
    leak(40 * MIB, 2000);
}

/* For a process whose scans run in a snapshot, beside it. */
static inline void leak_slowly(void)
{
    for (int i = 0; i < 60; i++) {
        leak(MIB, 2000);
        usleep(20000);
    }
}

static inline void empty_request(void)
{
    pool_scope_end(begin_with(POOL_SCOPE_COLLECT));
}

/* Stale copies of a pointer would keep it alive, whatever the case is about. */
static __attribute__((noinline, unused)) void scrub_stack(void)
{
    char room[16 * KIB];
    explicit_bzero(room, sizeof room);
}

static inline char *mapped(size_t size, int flags, int fd)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, flags, fd, 0);
    CHECK(memory != MAP_FAILED);
    return memory;
}

/* Makes the process too large to be marked where it stands, if the argument is "large". */
static inline void take_ballast(const char *argument)
{
    if (argument && strcmp(argument, "large") == 0) {
        char *ballast = mapped(70 * MIB, MAP_PRIVATE | MAP_ANONYMOUS, -1);
        madvise(ballast, 70 * MIB, MADV_HUGEPAGE);
        memset(ballast, 1, 70 * MIB);
    }
}

static inline void *idle(void *unused)
{
    while (pause())
        continue;
    return unused;
}

static inline void *idle_as(void *id)
{
    *(volatile pid_t *)id = gettid();
    return idle(NULL);
}

static inline char *read_into(char *text, size_t size, const char *path)
{
    int fd = open(path, O_RDONLY);
    ssize_t length = read(fd, text, size - 1);
    CHECK(length > 0 && close(fd) == 0);
    text[length] = '\0';
    return text;
}

/* MADV_GUARD_INSTALL, of Linux 6.13. */
static inline void install_guard(void *page)
{
    skip_unless(madvise(page, (size_t)sysconf(_SC_PAGESIZE), 102) == 0);
}

#endif
