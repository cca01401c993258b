/* The formats of /proc's files, a line at a time. These make no system call, and trust no byte. */
#ifndef COMMON_SYS_PROC_PARSE_H
#define COMMON_SYS_PROC_PARSE_H

#include "common/compiler.h"
#include "common/text.h"

enum region_flags {
    REGION_READABLE = 1 << 0,
    REGION_SHARED = 1 << 1,
    REGION_FILE = 1 << 2,      /* it has an inode, as shared memory does too */
    REGION_IN_RAM = 1 << 3,    /* shared memory, whose pages are resident unless swapped */
    REGION_MAY_WRITE = 1 << 4, /* it is writable, or could have been */
    REGION_UNFORKED = 1 << 5,  /* a snapshot lacks it, or its contents */
    REGION_USERFAULT = 1 << 6, /* a fault in it, or a fork, may wait for one of the threads */
    REGION_KEYED = 1 << 7,     /* a protection key may forbid this thread to read it */
    REGION_DEVICE = 1 << 8,
    REGION_SWAPPED = 1 << 9,
    REGION_STACK = 1 << 10, /* the main thread's */
    REGION_BREAK = 1 << 11, /* what brk grows */
    REGION_IO_URING = 1 << 12,
    REGION_AIO = 1 << 13,
    REGION_WRITABLE = 1 << 14,
    REGION_HUGETLB = 1 << 15
};

/* One mapping. */
struct region {
    uintptr_t start, end;
    uint64_t offset, inode; /* in its file, and of it */
    size_t resident;        /* bytes */
    size_t written;         /* bytes of its pages that are no file's */
    size_t own; /* bytes of written pages that no other process shares, or that are swapped */
    unsigned flags;
};

/* True if this line of smaps begins a mapping, which it then describes. */
bool parse_region(struct slice line, struct region *);

/* Adds what one of the following lines says. */
void parse_region_detail(struct slice line, struct region *);

struct status {
    char state;
    uint64_t tracer, descriptors, filter_mode, filters;
    uint64_t inner_id;        /* in the innermost namespace */
    uint64_t ignored, caught; /* sets of signals */
    uint64_t switches;        /* how often the thread has left a processor */
};

/* Adds what a line of `status` says. */
void parse_status(struct slice line, struct status *);

struct proc_stat {
    uint64_t pid, threads;
    char state;
};

/* From the line of `stat`. */
bool parse_stat(struct slice line, struct proc_stat *);

/* True if a line of `timers`, or of a descriptor's fdinfo, has a word of the program's. */
bool parse_kernel_word(struct slice line, uint64_t *word);

/* What an io_uring's fdinfo says. Start with all zero. */
struct uring_state {
    bool is_ring;
    bool has_submitted, has_completed; /* old kernels show neither count */
    uint64_t submitted, completed;     /* both wrap at 32 bits */
    bool lists_waiting;                /* that list is left out while the ring is locked */
    bool waiting;                      /* some request waits for a descriptor */
};

void parse_uring(struct slice line, struct uring_state *);

#endif
