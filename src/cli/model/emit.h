/* Writes the records of a file that the command makes: a packed profile, or a folded one. */
#ifndef CLI_MODEL_EMIT_H
#define CLI_MODEL_EMIT_H

#include <stdio.h>

#include "cli/model/model.h"

/* Zeroed, at least `size` long, and to be given to emit_record. Its counters end at `counters_end`.
 */
void *emit_new(uint32_t type, size_t size, size_t counters_end);

/* Sets its checksum, writes it and frees it. Errors are left in the stream. */
void emit_record(struct profile_record *record, FILE *out);

/* These cut texts that are longer than any path. */
void emit_note(const struct note *note, FILE *out);
void emit_module(const struct build *build, FILE *out);

#endif
