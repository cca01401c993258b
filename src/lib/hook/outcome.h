/*
 * Tells how each FUNC fared: the command, through the file that it named; or else the user, on
 * standard error. Callers serialise these.
 */
#ifndef HOOK_OUTCOME_H
#define HOOK_OUTCOME_H

/* The library has started in this process. */
void outcome_loaded(void);

/* For start-up: some FUNC has not been found yet. */
void outcome_pending(void);

void outcome_searched(const char *module_path);
void outcome_hooked(const char *function);
void outcome_refused(const char *function, const char *reason);

/* Start-up is over, and every match for some FUNC was refused. This may not return. */
void outcome_start_failed(void);

/* At exit. */
void outcome_never_found(const char *function);

#endif
