/* Why a scan has no result. */
#ifndef SCAN_ERROR_H
#define SCAN_ERROR_H

#include <stdbool.h>

enum doubt {
    DOUBT_NONE,
    DOUBT_AGAIN, /* the next try is likely to work */
    DOUBT_OTHER_PROCESS,
    DOUBT_NO_PROC,
    DOUBT_NO_DESCRIPTOR,
    DOUBT_NO_MEMORY,
    DOUBT_NO_CHILD,
    DOUBT_FILTER_ADDED,
    DOUBT_FILTER_FORBIDS,
    DOUBT_NO_PTRACE,
    DOUBT_PROCESSOR,
    DOUBT_DEBUGGER,
    DOUBT_NOT_STOPPED,
    DOUBT_IO_URING,
    DOUBT_AIO,
    DOUBT_UNREADABLE,
    DOUBT_NO_SNAPSHOT,
    DOUBT_COUNT
};

/* A clause, with no capital or full stop. NULL if the doubt is not worth telling. */
const char *doubt_text(enum doubt);

/* For a file of /proc that failed with this negated error. */
enum doubt doubt_of_error(long error);

#endif
