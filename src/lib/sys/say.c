#include "sys/say.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "common/sys/kernel.h"
#include "common/text.h"
#include "sys/question.h"

enum {
    LINE_BYTES = 768
};

static void (*_Atomic current_listener)(const char *);

bool (*say_relay)(const char *line);

/* Written once, at start-up. */
static struct stat first_stderr;
static bool lacks_stderr;

/* A message that races with a change of it is at worst dropped. */
static struct stat log_file;

void say_start(void)
{
    (void)fstat(STDERR_FILENO, &first_stderr);
}

void say_start_late(void)
{
    int domain = AF_UNIX;
    KERNEL(getsockopt, STDERR_FILENO, SOL_SOCKET, SO_DOMAIN, &domain, &(socklen_t){sizeof domain});
    /* An inherited descriptor never has FD_CLOEXEC, and dup2 clears it. */
    if (domain != AF_UNIX || KERNEL(fcntl, STDERR_FILENO, F_GETFD) != 0) {
        first_stderr = (struct stat){0};
        lacks_stderr = true;
    }
}

void say_to(void (*listener)(const char *line))
{
    current_listener = listener;
}

const char *say_error(int error)
{
    const char *text = strerrordesc_np(error);
    return text ? text : "unknown error";
}

/* A socket may be a client's. */
void say_note_log(void)
{
    struct stat now = {0};
    KERNEL(newfstatat, STDERR_FILENO, "", &now, AT_EMPTY_PATH);
    log_file = S_ISSOCK(now.st_mode) ? (struct stat){0} : now;
}

static bool stderr_is(const struct stat *file)
{
    struct stat now;
    return fstat(STDERR_FILENO, &now) == 0 && now.st_dev == file->st_dev &&
           now.st_ino == file->st_ino;
}

bool say_aside_is_heard(void)
{
    return current_listener || stderr_is(&first_stderr);
}

static bool stderr_is_null(void)
{
    return S_ISCHR(first_stderr.st_mode) && first_stderr.st_rdev == makedev(1, 3);
}

/* Not write(), which may be hooked and is a cancellation point; and a closed pipe must not kill. */
static void write_stderr(const char *line, size_t length)
{
    sigset_t broken_pipe;
    sigset_t before;
    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
    if (KERNEL(write, STDERR_FILENO, line, length) == -EPIPE && !sigismember(&before, SIGPIPE))
        KERNEL(rt_sigtimedwait, &broken_pipe, NULL, &(struct timespec){0}, KERNEL_SIGSET_SIZE);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

__attribute__((format(printf, 2, 0))) static void deliver(bool aside, const char *format,
                                                          va_list arguments)
{
    int saved = errno;
    char line[LINE_BYTES] = "poolscope: ";
    size_t length = strlen(line);
    (void)vsnprintf(line + length, sizeof line - length, format, arguments);
    length = strlen(line);
    text_disarm(line, length);

    void (*listener)(const char *) = current_listener;
    if (question_possible) {
        struct attach_question question = {.topic = ATTACH_SAY};
        strncpy(question.text, line + strlen("poolscope: "), sizeof question.text - 1);
        question_ask(&question);
    } else if (listener) {
        listener(line);
    } else {
        aside |= lacks_stderr;
        bool unchanged = (!aside && !say_relay) || stderr_is(&first_stderr);
        bool relayed = say_relay && (!unchanged || stderr_is_null()) && say_relay(line);
        line[length] = '\n';
        if (!aside || unchanged || (!relayed && stderr_is(&log_file)))
            write_stderr(line, length + 1);
    }
    errno = saved;
}

void say(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    deliver(false, format, arguments);
    va_end(arguments);
}

void say_aside(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    deliver(true, format, arguments);
    va_end(arguments);
}

void say_and_abort(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    deliver(false, format, arguments);
    va_end(arguments);
    abort();
}
