/*
 * The part of a scope that serves one request as its user sees it: usually all of it, but a turn of
 * an event loop may serve several, and one may go on in the next turn. Labels and the heaviest
 * requests count parts. These are for the thread that is using the scope, while it is busy.
 */
#ifndef PROFILE_REQUEST_PART_H
#define PROFILE_REQUEST_PART_H

#include "common/compiler.h"
#include "common/format/profile.h"
#include "common/text.h"

struct request;

/* A label gives way to another from the same source, or from one further down this list. */
enum label_source {
    LABEL_NONE,
    LABEL_WIRE,
    LABEL_ARGUMENT,
    LABEL_PROGRAM
};

/* Why a part is taken to serve its exchange. */
enum basis {
    BASIS_NONE,
    BASIS_GUESS, /* it was open when the scope began */
    BASIS_WEAK,  /* the part follows a wait, a timer or another socket */
    BASIS_TAIL,  /* it follows a write to the exchange */
    BASIS_READ   /* it follows a read of the exchange, or has ended in a write to it */
};

struct part {
    uint64_t began;
    struct profile_tally made_before; /* what the meter had by then */
    int64_t live_before;
    uint64_t exchange; /* that it serves, or 0: see serving/serving.h */
    uintptr_t newest;  /* its latest allocation that watchers saw, inverted so that it is no root */
    size_t newest_size;
    uintptr_t frame; /* of the call whose argument is its label */
    uint8_t source;
    bool cut;
    bool counted; /* its request is already among its label's */
    uint8_t basis;
    char label[PROFILE_LABEL_MAX + 1];
};

void part_begin(struct request *, uint64_t now);

/* The text is cut if need be. */
void part_set_label(struct part *, struct slice text);

/* The same, unless a better source has given one. Empty text takes the label away. */
void part_label(struct part *, enum label_source, struct slice text);

/* Records the part. `survivors` are the scope's, if it is the only one. */
void part_end(struct request *, struct profile_tally made, struct profile_tally survivors,
              uint64_t now);

/*
 * Ends the part in the middle of its scope, and begins another. If its latest allocation holds
 * `buffer`, that goes to the new part: it was made to read the next request into.
 */
void part_split(struct request *, const void *buffer);

#endif
