/*
 * The profile's files. The supervisor names and creates each one, in the folder that it opened at
 * the start, and keeps it open: it never opens a name again, which a worker may have replaced.
 */
#ifndef CLI_SUPERVISE_FILES_H
#define CLI_SUPERVISE_FILES_H

#include "cli/supervise/members.h"

/* Creates nothing yet, since no process may come to record. */
bool files_open(const char *profile);

/* The profile's path and its folder's descriptor; NULL and -1 if the run has no profile. */
const char *files_profile(void);
int files_folder(void);

/* 0 until a member has asked. */
uint64_t files_run(void);

/* For REQUEST_RUN. The first member to ask gets the profile's own name. Returns 0 or an errno. */
int files_enrol(struct member *, uint64_t profile_hash, struct channel_answer *);

/* For REQUEST_FILE: a new descriptor, or -1 with errno set. */
int files_give(struct member *);

#endif
