/* Why a scan has no result. */
#ifndef SCAN_ERROR_H
#define SCAN_ERROR_H

#include <stdbool.h>

enum scan_error {
    SCAN_OK,
    SCAN_AGAIN, /* the next try is likely to work */
    SCAN_OTHER_PROCESS,
    SCAN_NO_PROC,
    SCAN_NO_DESCRIPTOR,
    SCAN_NO_MEMORY,
    SCAN_NO_CHILD,
    SCAN_FILTER_ADDED,
    SCAN_FILTER_FORBIDS,
    SCAN_NO_PTRACE,
    SCAN_CHANGED_USER,
    SCAN_NO_SUPERVISOR,
    SCAN_SUPERVISOR_FORBIDDEN,
    SCAN_PROCESSOR,
    SCAN_DEBUGGER,
    SCAN_NOT_STOPPED,
    SCAN_IO_URING,
    SCAN_AIO,
    SCAN_DEVICE,
    SCAN_GIVEN,
    SCAN_TIMERS,
    SCAN_COLD_FILE,
    SCAN_UNREADABLE,
    SCAN_NO_SNAPSHOT,
    SCAN_ERROR_COUNT
};

/* A clause, with no capital or full stop. NULL if the failure is not worth telling. */
const char *scan_error_text(enum scan_error);

/* Whether it only means that some roots cannot be seen. A scan that frees nothing goes ahead. */
static inline bool scan_error_hides_roots(enum scan_error error)
{
    return error >= SCAN_IO_URING && error <= SCAN_COLD_FILE;
}

/* For a file of /proc that failed with this negated error. */
enum scan_error scan_error_of(long error);

#endif
