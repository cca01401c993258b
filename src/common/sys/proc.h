/* Reads /proc. These use only their stack, and keep no descriptor. Errors are returned negated. */
#ifndef COMMON_SYS_PROC_H
#define COMMON_SYS_PROC_H

#include "common/sys/proc_parse.h"

/* Not /proc/self, which is empty once the main thread has exited. */
#define PROC_OWN "/proc/thread-self/"
#define PROC_SELF "/proc/self/"

/* Follows the path of a file that is gone. */
#define PROC_DELETED " (deleted)"

struct proc_path {
    char text[80];
};

struct proc_path proc_numbered(const char *folder, long number);

/* /proc/PROCESS/FILE, and /proc/PROCESS/task/THREAD/FILE. */
struct proc_path proc_of(long process, const char *file);
struct proc_path proc_of_thread(long process, long thread, const char *file);

/* The link to the file that is mapped at exactly these addresses. Following it takes privileges. */
struct proc_path proc_mapping(uintptr_t start, uintptr_t end);

long proc_open(const char *path);

/* Opens a file of PROC_OWN or PROC_SELF that is missing or forbidden, given its name there. */
extern HIDDEN long (*proc_fallback)(const char *file);

/* Reads the start of a file, terminates it, and returns its length. */
long proc_read(const char *path, char *buffer, size_t size);

/* Visits each line, or the start of one that is very long. It takes 8 KiB of stack. */
long proc_lines(const char *path, void (*visit)(struct slice line, void *data), void *data);

/* Visits each entry of a folder whose name is a number. */
long proc_numbers(const char *folder, void (*visit)(long number, void *data), void *data);

long proc_status(const char *path, struct status *);

/* The set of those that the kernel drops as they are sent. */
uint64_t proc_ignored_signals(const struct status *);

/* This process's count of threads. */
long proc_threads(void);

/* The same for any process, with no descriptor. It counts the threads that an emulator adds. */
long proc_threads_listed(const char *folder);

/* How many threads of this process are running or stopped, the caller among them. */
long proc_threads_awake(void);

/* -ESRCH if /proc belongs to another namespace of ids. Then only "self" leads to us. */
long proc_check_ids(void);

/* For a sleeping thread, a number above 0 that changes if it ever wakes. Otherwise 0. */
uint64_t proc_sleep_stamp(long process, long thread);

/* A process's resident bytes, given the path of its `statm`; 0 if that cannot be read. */
size_t proc_resident(const char *statm);

/* Whether a variable with this prefix was in a process's environment at its exec. */
bool proc_has_variable(long process, const char *prefix);

/* The path of the file that is mapped at `address`, somewhere in `buffer`; or NULL. */
const char *proc_file_at(uintptr_t address, char *buffer, size_t size);

#endif
