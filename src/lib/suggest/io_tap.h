/*
 * Counts what could be a program's requests: exchanges on the sockets that it serves, and the files
 * and lines that it reads and writes. Nothing of the data is kept.
 */
#ifndef SUGGEST_IO_TAP_H
#define SUGGEST_IO_TAP_H

/* Patches libc, so that its own calls for stdio are seen too. */
void io_tap_start(void);

#endif
