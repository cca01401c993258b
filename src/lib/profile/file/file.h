/*
 * Which file this process writes. The first of a run takes the name given. It then adds the run's
 * number to the variable, so that its descendants write beside that file, wherever they move to.
 */
#ifndef PROFILE_FILE_FILE_H
#define PROFILE_FILE_FILE_H

#include "common/compiler.h"
#include <sys/types.h>

/* False, and said, if `setting` cannot be used. For start-up. */
bool file_start(const char *setting, gid_t readers);

/* Whether this process's file has the name given, and should exist even if it stays empty. */
bool file_is_first(void);

void file_after_fork(void);

uint64_t file_run(void);

/* Whether the supervisor makes the files, so that a change of user or root does not matter. */
bool file_is_supervised(void);

/* The descriptor of a new private file, or -1 with errno set. */
int file_create(void);

/* The same file again, or -1 with errno set. */
int file_reopen(void);

/* The run's first file, for another of its processes; -1 if it cannot be had. */
int file_open_first(void);

/* 0 if a program started now could create a file in the run's folder, or else an error. */
int file_folder_trouble(void);

/* For an error of one of these. */
const char *file_explain(int error);

/* What to add to that in a message: "", or a clause that begins with a semicolon. */
const char *file_cure(int error);

const char *file_path(void);

#endif
