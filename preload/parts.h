/*
 * What start.c starts. Each looks up now what it would otherwise look up on first use: by then a
 * plug-in may be loaded, or a fork may have left the loader's lock held for good.
 */
#ifndef PRELOAD_PARTS_H
#define PRELOAD_PARTS_H

void libc_results_start(void);
void new_start(void);
void pages_start(void);
void guard_start(void);

#endif
