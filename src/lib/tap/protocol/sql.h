/*
 * Makes a statement's label, a byte at a time. Each literal becomes "?", and so does a list of
 * them, or of rows. Comments go, and so do the serial numbers in names.
 */
#ifndef TAP_PROTOCOL_SQL_H
#define TAP_PROTOCOL_SQL_H

#include "tap/protocol/label.h"

enum sql_dialect {
    SQL_POSTGRESQL,
    SQL_MYSQL
};

struct sql_folder {
    uint8_t dialect, state;
    uint8_t word_start; /* in the label */
    char quote, previous;
    bool escapes;         /* a backslash does, in this string */
    bool spaced;          /* a space is due before what comes next */
    bool names_statement; /* the next word does */
    uint32_t depth;       /* of comments */
    uint32_t tag, seen;   /* hashes of what opened a dollar quote, and of what may be closing it */
};

void sql_begin(struct sql_folder *, struct wire_label *, enum sql_dialect);

/* False once the label can take no more. Either way sql_finish follows. */
bool sql_take(struct sql_folder *, struct wire_label *, char);
void sql_finish(struct sql_folder *, struct wire_label *);

/* Whether it begins as statements usually do. */
bool sql_is_plausible(const struct wire_label *);

/* The labels of prepared statements, by connection and name. The oldest give way. */
void sql_remember(uint64_t connection, uint64_t statement, const struct wire_label *);
void sql_recall(uint64_t connection, uint64_t statement, struct wire_label *);

#endif
