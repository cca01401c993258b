/* Reads /proc. These use only their stack, and keep no descriptor. Errors are returned negated. */
#ifndef SYS_PROC_H
#define SYS_PROC_H

#include "sys/proc_parse.h"

/* Not /proc/self, which is empty once the main thread has exited. */
#define PROC_OWN "/proc/thread-self/"

struct proc_path {
    char text[80];
};

struct proc_path proc_numbered(const char *folder, long number);

/* /proc/PROCESS/task/THREAD/FILE, or if `file` is NULL the folder that lists the threads. */
struct proc_path proc_of_thread(long process, long thread, const char *file);

long proc_open(const char *path);

/* Visits each line, or the start of one that is very long. */
long proc_lines(const char *path, void (*visit)(struct slice line, void *data), void *data);

/* Visits each entry of a folder whose name is a number. */
long proc_numbers(const char *folder, void (*visit)(long number, void *data), void *data);

long proc_status(const char *path, struct status *);

/* This process's count of threads. */
long proc_threads(void);

/* The same for any process, with no descriptor. It counts the threads that an emulator adds. */
long proc_threads_listed(const char *folder);

/* -ESRCH if /proc belongs to another namespace of ids. Then only "self" leads to us. */
long proc_check_ids(void);

/* For a sleeping thread, a number above 0 that changes if it ever wakes. Otherwise 0. */
uint64_t proc_sleep_stamp(long process, long thread);

#endif
