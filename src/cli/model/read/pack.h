/*
 * A packed profile: the files of a run and their names, gzipped. It is laid out as a profile is,
 * under another magic. Its records are the files, whole; then notes, modules and the names in them.
 */
#ifndef CLI_MODEL_READ_PACK_H
#define CLI_MODEL_READ_PACK_H

#include <stdio.h>

#include "cli/model/model.h"

#define PACK_MAGIC "POOLPACK"

/* Beside PROFILE_MODULE and PROFILE_NOTE. */
enum pack_type {
    PACK_FILE = 64, /* a profile, as the record's counters */
    PACK_NAME,
    PACK_MOMENT
};

struct pack_moment {
    struct profile_record record;
    uint64_t taken; /* as in struct profile; a counter */
};

enum pack_name_flags {
    PACK_NAME_INLINED = 1, /* into the function of the record before */
    PACK_NAME_RUST = 2,
    PACK_NAME_VARIABLE = 4
};

/* A function at a location, the outermost first; or a variable. */
struct pack_name {
    struct profile_record record;
    uint64_t address; /* in the last module before it */
    uint64_t entry;   /* as in struct location */
    uint32_t line;
    uint32_t flags;
    char text[]; /* the name and then the source file; each is empty if unknown */
};

/*
 * `profile` was read with `keeps_files`, and has its names. False, with a message, if it is too
 * large. Other errors are left in the stream.
 */
bool pack_write(const struct profile *profile, FILE *out);

#endif
