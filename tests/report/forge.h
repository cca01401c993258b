/* Writes profiles by hand, for what a working recorder never produces or cannot be made to. */
#ifndef TESTS_PROFILE_FORGE_H
#define TESTS_PROFILE_FORGE_H

#include "common/format/profile.h"

/* Starts a file. The records that follow are added to the newest. */
struct profile_header *forge_begin(uint64_t run);

/* A zeroed record of at least `size` bytes, whose counters end at `counters_end`. */
void *forge_record(uint32_t type, size_t size, size_t counters_end);

void forge_module(const char *path);

/* `requests` requests, each with `allocs` allocations of 100 bytes. */
struct profile_name *forge_name(const char *text, uint64_t requests, uint64_t allocs);

/* `count` allocations of 100 bytes, all freed, from one frame in the first module. */
struct profile_stack *forge_stack(uint32_t name, uint64_t address, uint64_t count);

/* Sets the checksums and writes the file, to a new path if `path` is NULL. Returns the path. */
const char *forge_save(const char *path);

#endif
