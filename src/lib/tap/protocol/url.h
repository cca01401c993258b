/*
 * Adds a URL's path to a label, a byte at a time. Segments that are numbers, ids, tokens or mail
 * addresses become ":id".
 */
#ifndef TAP_PROTOCOL_URL_H
#define TAP_PROTOCOL_URL_H

#include "tap/protocol/label.h"

enum {
    URL_PIECE_MAX = 48 /* bytes that a piece is judged by */
};

/* All zero before the path. A piece is the part of a segment between two dots. */
struct url_folder {
    uint8_t segment_start; /* in the label */
    bool has_token, has_address;
    uint64_t recent; /* bytes, the latest lowest */
    bool past_ids;   /* a piece of this segment was no id, so later numbers are a version's */
    uint8_t piece_start, piece_length;
    char piece[URL_PIECE_MAX]; /* the label may have no room for it */
};

/* What follows ';' is a parameter, such as a session's id. */
static inline bool url_ends_path(char c)
{
    return (unsigned char)c <= ' ' || c == 0x7f || c == '?' || c == '#' || c == ';';
}

/* The first byte must be '/' or '*'. False if this one ends the path, which is then complete. */
bool url_take(struct url_folder *, struct wire_label *, char);

/*
 * Folds the segments of a whole label that have had very many values, such as users' names. It
 * learns from each call.
 */
void url_fold_crowded(struct wire_label *);

#endif
