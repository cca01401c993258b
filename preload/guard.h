/*
 * Keeps pool memory away from allocator functions that are reached without passing through us:
 * glibc's own, from an RTLD_DEEPBIND plug-in or by dlsym, and the heap's private ones.
 */
#ifndef PRELOAD_GUARD_H
#define PRELOAD_GUARD_H

void guards_install(void);

#endif
