/* The process's totals for --stats. Any thread may call these. */
#ifndef STATS_STATS_H
#define STATS_STATS_H

struct pool_scope;

void stats_start(void);

void stats_note_begin(void);
void stats_note_learnt(void);

/* Adds a scope's counts, just before its pool is emptied. */
void stats_note_end(struct pool_scope *);

/* A child counts only what it does itself. */
void stats_after_fork(void);

/* Prints the line, once. */
void stats_print(void);

#endif
