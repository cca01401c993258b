/* A workload is one kind of request. The same binary serves it under every allocator. */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct workload {
    const char *name;
    void (*prepare)(void);     /* once, outside any scope */
    uint64_t (*request)(void); /* returns a digest of its result, the same every time */
    bool scoped;               /* the worker puts a scope around each request */
};

/* Each worker binary defines its own list, ended by NULL. */
extern const struct workload *const workloads[];

extern const struct workload jansson_workload, libxml2_workload, nlohmann_workload, cmark_workload,
    sqlite_workload, small_workload, churn_workload, buffers_workload, call_workload,
    replace_workload, tenth_workload, handoff_workload, relay_workload, succession_workload,
    mixed_workload, giants_workload;

/* False under --unscoped: a workload then begins no scope of its own either. */
extern bool scopes_wanted;

struct document {
    char *text; /* NUL-terminated */
    size_t length;
};

#define COUNTRIES_JSON "/usr/share/iso-codes/json/iso_3166-1.json"

/* Reads a file, gzipped or not, or exits. */
struct document document_read(const char *path);

/* A fixed sequence, so that every process does the same work. */
uint32_t random_below(uint32_t bound);

/* A size under `least << doublings`, as likely in one doubling as in another. */
uint32_t random_size(uint32_t least, uint32_t doublings);

/* From 8 to 255 bytes. */
uint32_t random_small_size(void);

/* A generator that is quick enough for timed code. */
static inline uint32_t roll(uint64_t *dice, uint32_t bound)
{
    *dice = *dice * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)((*dice >> 32) * bound >> 32);
}

__attribute__((noreturn)) void fail(const char *what);

static inline void require(bool holds, const char *what)
{
    if (!holds)
        fail(what);
}

static inline uint64_t digest_add(uint64_t digest, uint64_t value)
{
    return digest * 31 + value;
}

static inline uint64_t digest_text(uint64_t digest, const char *text)
{
    while (*text)
        digest = digest_add(digest, (unsigned char)*text++);
    return digest;
}

/* Writes both ends of an allocation of 8 bytes or more, as filling in a struct would. */
static inline void *stamp(void *allocation, size_t size)
{
    ((char *)allocation)[size - 1] = 0;
    *(uint64_t *)allocation = size;
    return allocation;
}

static inline uint64_t stamp_of(const void *allocation)
{
    return *(const uint64_t *)allocation;
}

#ifdef __cplusplus
}
#endif

#endif
