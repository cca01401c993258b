/*
 * Judges the last requests of a server that has no handler for Ctrl-C or SIGTERM. The terminal and
 * service managers send those straight to it, so the command cannot ask for a visit first.
 */
#ifndef SCAN_VISIT_LAST_SIGNAL_H
#define SCAN_VISIT_LAST_SIGNAL_H

/* For start-up. */
void last_signal_start(void);

#endif
