/*
 * How a process talks to its run's supervisor. It keeps no descriptor for this, and needs no path.
 *
 * - A *request* is one exchange on an abstract socket, which is closed again at once. The kernel
 *   tells the supervisor who is asking, so a request names no process. Answers carry descriptors.
 * - The *mailbox* is memory that only the process and the supervisor share. It serves where a
 *   socket would be noticed by other threads, or forbidden by seccomp.
 * - The *bell* is a page that all the run's processes map, and none can write. They wake the
 *   supervisor with a futex on it, and their mappings keep a lock that shows that they are there.
 */
#ifndef COMMON_CHANNEL_H
#define COMMON_CHANNEL_H

#include <sys/socket.h>
#include <sys/un.h>

#include "common/stop/tracee.h"
#include "common/text.h"

enum {
    CHANNEL_VERSION = 1, /* the library may be upgraded while a supervisor runs */
    CHANNEL_ADDRESS_MAX = 96,
    CHANNEL_DESCRIPTORS = 2,
    CHANNEL_LINE_BYTES = 768,
    CHANNEL_LINES = 4,
    CHANNEL_TASKS = 64
};

/* Both kinds of memory are mapped in multiples of every page size. */
#define CHANNEL_GRAIN (64 * KIB)
#define BELL_BYTES CHANNEL_GRAIN
#define MAILBOX_BYTES align_up(sizeof(struct mailbox), CHANNEL_GRAIN)

/* The value of POOLSCOPE_SUPERVISOR. Anyone can see the name, and take it once it is free. */
struct channel_address {
    uint64_t name;
    uint64_t request_key, answer_key;
    uint64_t filters; /* of seccomp; a process that has more of them must not risk a socket */
};

enum request_kind {
    REQUEST_JOIN = 1, /* gives a mailbox and the bell */
    REQUEST_LEAVE,
    REQUEST_RUN,        /* gives the profile's `run`, and whether the asker is `first` in it */
    REQUEST_FILE,       /* gives the asker's profile file, which is created the first time */
    REQUEST_PROC,       /* gives one of the asker's files in /proc */
    REQUEST_EXPENDABLE, /* makes the asker the first to be killed for want of memory */

    /* From the command that started the supervisor. */
    REQUEST_LAST_SCAN, /* is answered once the latest requests have been judged */
    REQUEST_FLUSH      /* once all that has happened is in the files; the command is then done */
};

struct channel_request {
    uint64_t key;
    uint32_t version, kind;
    uint64_t bell, mailbox;        /* where the asker has them mapped, or will */
    uint64_t visit_entry;          /* see scan/visit/visit.h */
    uint64_t libc_start, libc_end; /* only a call that was made from there is diverted to it */
    uint64_t profile;              /* channel_hash of its path */
    char file[32];                 /* in /proc */
};

struct channel_answer {
    uint64_t key;
    uint64_t run;
    int32_t error;   /* an errno */
    int32_t ptracer; /* whom to name to Yama, or 0 */
    uint32_t first;
    uint32_t attempt; /* the N of FILE.PID.N, or 0 */
};

struct bell {
    uint32_t futex;
    _Atomic uint32_t is_unheard; /* nobody may be reading the supervisor's standard error */
    _Atomic uint64_t heartbeat;  /* channel_clock, when the supervisor last ran */
};

/* Unlikely values, so that a stray write stops no thread. */
enum mailbox_order {
    ORDER_GREET = 0x5c09e001, /* only checks that the supervisor may trace the process */
    ORDER_STOP,               /* gives `count` */
    ORDER_LIST,               /* gives `tasks`, starting at `from` */
    ORDER_FILES,              /* takes their `file` back */
    ORDER_CHECK,              /* as stopper_has_held */
    ORDER_RESUME
};

enum activity {
    ACTIVITY_NONE,
    ACTIVITY_NEW,
    ACTIVITY_LEFT /* by a visit that has begun a timeout again, so the next should come later */
};

enum line_state {
    LINE_FREE,
    LINE_TAKEN,
    LINE_POSTED
};

/* The supervisor reads each field once, and trusts none. */
struct mailbox {
    /* An order is pending while these differ. A new one replaces it. */
    _Atomic uint32_t asked, answered;
    _Atomic uint32_t order, from, spared, filter_mode, filters;
    _Atomic uint32_t result, count; /* an `enum stop_error` */

    _Atomic uint32_t active;   /* an `enum activity`; the supervisor clears it */
    _Atomic uint32_t visiting; /* the supervisor sets it, and the visit clears it */
    _Atomic uint32_t visit_is_last;

    struct mailbox_line {
        _Atomic uint32_t state;
        char text[CHANNEL_LINE_BYTES];
    } lines[CHANNEL_LINES];

    struct tracee tasks[CHANNEL_TASKS];
};

bool channel_parse_address(const char *text, struct channel_address *);
void channel_print_address(const struct channel_address *, char text[CHANNEL_ADDRESS_MAX]);

/* Returns the length of the name. */
socklen_t channel_socket_name(const struct channel_address *, struct sockaddr_un *);

/*
 * Makes a request, and waits about `patience` nanoseconds. Returns 0, the supervisor's error
 * negated, or -ENOTCONN if it did not answer. A descriptor that did not come is -1.
 */
long channel_ask(const struct channel_address *, struct channel_request *, struct channel_answer *,
                 int descriptors[CHANNEL_DESCRIPTORS], uint64_t patience);

/* Whether REQUEST_PROC serves this file. */
bool channel_serves_proc(struct slice file);

uint64_t channel_hash(const char *text);

/* CLOCK_MONOTONIC, from the kernel itself, since the program may be faking the time. */
uint64_t channel_clock(void);

#endif
