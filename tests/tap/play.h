/* Writes a script for player.c, and profiles it. Each test is a process with a script of its own.
 */
#ifndef TESTS_TAP_PLAY_H
#define TESTS_TAP_PLAY_H

#include "profiling.h"

#define TAPPED built_path("tests/tap/tapped")

struct bytes {
    const char *start;
    size_t size;
};

/* Of a literal, which may hold NULs; and of a string. */
#define BYTES(literal) ((struct bytes){literal, sizeof(literal) - 1})
struct bytes text(const char *string);
struct bytes joined(struct bytes, struct bytes);

/* What the server does. Connections are numbered from 0, and made when they are first used. */
void reads(int connection, struct bytes);
void reads_into_new_buffer(int connection, struct bytes); /* of 100,000 bytes */
void writes(int connection, struct bytes);
void allocates(size_t size);
void waits(int milliseconds);
void reads_clock(void);

/* Reads a request on connection 0, allocates 100 bytes, and answers. */
void serves(struct bytes request);

/* Plays the script under `profile --auto`. Nothing that is marked SECRET may be in the profile. */
const char *played(void);

/* The sorted lines of "LABEL: REQUESTS BYTES" for the handler "request". */
char *labels_in(const char *profile);

#endif
