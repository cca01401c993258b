/* Turns the bytes of one profile file into the model. No byte of them is trusted. */
#ifndef CLI_MODEL_READ_READER_H
#define CLI_MODEL_READ_READER_H

#include "cli/model/model.h"

/* Whether a file that starts with these `size` bytes can be read. If not, says why. */
bool reader_accepts(const char *path, const struct profile_header *header, size_t size);

/* Whether a record's size makes sense, where `room` bytes are left for records. */
bool reader_is_framed(const struct profile_record *record, uint64_t room);

/*
 * Adds a file, plain or packed, to `profile`. `data` is aligned as malloc aligns. One that was cut
 * short gives its whole records, with a warning; a bad one gives false, with a message.
 */
bool reader_add(struct profile *profile, const char *path, const void *data, size_t size);

#endif
