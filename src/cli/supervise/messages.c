#include "cli/supervise/messages.h"

#include <linux/futex.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "common/path.h"
#include "common/sys/proc.h"

#define PREFIX "poolscope: "

/* Nobody can fill the log, and one member cannot use up the others' share. */
static const struct rate {
    uint64_t interval, burst;
} member_rate = {SECOND, 32}, run_rate = {SECOND / 10, 200};

static bool uses_syslog;

static bool is_within(const struct rate *rate, uint64_t *talked_until)
{
    uint64_t now = channel_clock();
    if (*talked_until > now + rate->burst * rate->interval)
        return false;
    *talked_until = max_size(*talked_until, now) + rate->interval;
    return true;
}

/* Not syslog(), which waits for a logger that has stalled. */
static void log_line(const char *text)
{
    static const struct sockaddr_un logger = {AF_UNIX, _PATH_LOG};
    char line[2 * CHANNEL_LINE_BYTES];
    int length = snprintf(line, sizeof line, "<%d>%s", LOG_DAEMON | LOG_WARNING, text);
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return;
    sendto(fd, line, (size_t)length, 0, (const struct sockaddr *)&logger, sizeof logger);
    close(fd);
}

static void print(char *line)
{
    size_t length = strlen(line);
    text_disarm(line, length);
    if (uses_syslog)
        log_line(line);
    if (poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, 0) > 0) {
        line[length] = '\n';
        KERNEL(write, STDERR_FILENO, line, length + 1);
    }
}

void messages_say(pid_t pid, const char *text)
{
    static uint64_t talked_until;
    char line[CHANNEL_LINE_BYTES + 64];
    snprintf(line, sizeof line, PREFIX "process %d: %s", pid, text);
    if (is_within(&run_rate, &talked_until))
        print(line);
}

void messages_deliver(struct member *member)
{
    for (size_t i = 0; i < CHANNEL_LINES; i++) {
        struct mailbox_line *slot = &member->mailbox->lines[i];
        if (slot->state != LINE_POSTED)
            continue;
        char text[CHANNEL_LINE_BYTES];
        memcpy(text, slot->text, sizeof text);
        text[sizeof text - 1] = '\0';
        if (is_within(&member_rate, &member->talked_until))
            messages_say(member->pid,
                         text + (slice_starts(slice_of(text), PREFIX) ? strlen(PREFIX) : 0));
        slot->state = LINE_FREE;
        KERNEL(futex, &slot->state, FUTEX_WAKE, 1);
    }
}

void messages_open(void)
{
    members_bell()->is_unheard = path_same_file(PROC_SELF "fd/2", "/dev/null");
}

void messages_leave_pipe(void)
{
    struct stat status;
    bool is_pipe = fstat(STDERR_FILENO, &status) == 0 &&
                   (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
    uses_syslog |= is_pipe || isatty(STDERR_FILENO);
    members_bell()->is_unheard |= uses_syslog;
    if (is_pipe)
        dup2(STDOUT_FILENO, STDERR_FILENO); /* /dev/null */
}
