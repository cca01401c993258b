/* Messages: one line each, to the log callback or standard error. None allocates or sets errno. */
#ifndef SYS_SAY_H
#define SYS_SAY_H

#include "common/compiler.h"

#define SAY_FORMAT __attribute__((format(printf, 1, 2)))

/* Answers something that the program did, on whatever is standard error now. */
SAY_FORMAT COLD void say(const char *format, ...);

/*
 * Speaks unasked. By now descriptor 2 may be one of the program's data files, so the line goes to
 * the standard error that the process started with, or to say_relay, or else to the program's log.
 */
SAY_FORMAT COLD void say_aside(const char *format, ...);

bool say_aside_is_heard(void);

SAY_FORMAT COLD _Noreturn void say_and_abort(const char *format, ...);

/* Makes a call the first time that any thread reaches this line. */
#define ONCE(call)                                                 \
    do {                                                           \
        static atomic_bool done;                                   \
        if (!load_relaxed(&done) && !atomic_exchange(&done, true)) \
            (call);                                                \
    } while (0)

/* Notes which file standard error is, for say_aside. */
void say_start(void);

/* For attaching, when descriptor 2 may already be a client's socket or a data file. */
void say_start_late(void);

/* The program has just made some file its standard error, on purpose. */
void say_note_log(void);

/* Sends every line to `listener` instead; NULL restores standard error. */
void say_to(void (*listener)(const char *line));

/*
 * If set, it also gets each line once standard error has changed, or if that is /dev/null. It says
 * whether the line has arrived.
 */
extern HIDDEN bool (*say_relay)(const char *line);

/* strerror without the locale, which would allocate. */
const char *say_error(int error);

#endif
