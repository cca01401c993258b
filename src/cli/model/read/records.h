/* What the reader's files share: one function for each type of record. */
#ifndef CLI_MODEL_READ_RECORDS_H
#define CLI_MODEL_READ_RECORDS_H

#include "cli/model/model.h"

enum {
    RECORD_ALIGNMENT = 16,
    COUNTER_BITS = 62 /* no real run counts further, so more is damage */
};

/* The state of reading one file. */
struct reader {
    struct profile *profile;
    const char *path;
    bool packed;
    bool may_be_folded; /* its pid is 0 */
    const struct profile_folded *folded;
    bool has_process; /* a record of it, which version 1 lacks */
    struct process process;
    uint64_t leaked_early; /* as `process.leaked`, of what was made before any request */

    /* By their numbers in this file, less one. A stack that has made nothing is NULL. */
    struct list modules, handlers, stacks, labels;
    struct list scripts;           /* their locations */
    const struct module *perf_map; /* for code that is in no file; or NULL */
    bool sought_perf_map;
    struct list names; /* the handlers' records */

    struct list heaviest, timelines, open; /* records that need the whole file to be understood */
};

/* NULL if there is no such number. */
void *numbered(const struct list *list, uint64_t number);

/* Whether `text`, which is the record's last field, ends inside it. */
bool holds_text(const struct profile_record *record, const char *text);

bool counters_are_sane(const void *counters, size_t size);

/* NULL if the frame's module has not been recorded. */
struct location *read_location(struct reader *reader, uint64_t frame);

/* Works out what is unfreed from the other fates, and whether that is still there. */
void fates_complete(const struct reader *reader, enum profile_route route, struct fates *fates);

/* Each is given a record that is long enough, and returns false if it makes no sense. */
bool read_command(struct reader *reader, const void *record);
bool read_module(struct reader *reader, const void *record);
bool read_name(struct reader *reader, const void *record);
bool read_script(struct reader *reader, const void *record);
bool read_stack(struct reader *reader, const void *record);

bool read_label(struct reader *reader, const void *record);
bool read_share(struct reader *reader, const void *record);
bool read_heaviest(struct reader *reader, const void *record);
bool read_timeline(struct reader *reader, const void *record);
void finish_requests(struct reader *reader);

bool read_process(struct reader *reader, const void *record);
bool read_memory(struct reader *reader, const void *record);
bool read_missing(struct reader *reader, const void *record);
bool read_note(struct reader *reader, const void *record);
bool read_reach(struct reader *reader, const void *record);
bool read_holder(struct reader *reader, const void *record);
void finish_process(struct reader *reader);

bool read_folded(struct reader *reader, const void *record);
bool read_open(struct reader *reader, const void *record);
void finish_folded(struct reader *reader);
void finish_open(struct reader *reader);

bool read_packed_file(struct reader *reader, const struct profile_record *record);
bool read_packed_moment(struct reader *reader, const void *record);
bool read_packed_name(struct reader *reader, const void *record);

#endif
