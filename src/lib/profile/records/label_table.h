/*
 * The labels that have a record. The first few hundred get one at once. After that a label must
 * come more often the more records there are, so no flood can use them up, and one that is
 * frequent gets in however late it starts. Any thread may call these while it is busy.
 */
#ifndef PROFILE_RECORDS_LABEL_TABLE_H
#define PROFILE_RECORDS_LABEL_TABLE_H

#include "profile/records/handler.h"

struct label_entry {
    struct profile_label *record;
    uint32_t number;
};

/* Adds to a label's figures, or else to those of the name's other labels, and returns which. */
struct label_entry *label_table_add(const struct handler_entry *, const char *text,
                                    enum profile_label_flags, const struct profile_figures *);

void label_table_after_fork(void);

#endif
