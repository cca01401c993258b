#include "scope/process.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "sys/say.h"

struct process process;

/* Written at start-up. */
static pid_t first_pid;
static long earlier_faults;

/* The parent's environment as it was at its own exec, so a shell that exports ours does not count.
 */
static bool parent_has_options(void)
{
    static const char prefix[] = "\0POOLSCOPE_";
    char buffer[512];
    (void)snprintf(buffer, sizeof buffer, "/proc/%d/environ", (int)getppid());
    int fd = open(buffer, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    size_t matched = 1;
    for (ssize_t length;
         matched < sizeof prefix - 1 && (length = read(fd, buffer, sizeof buffer)) > 0;)
        for (ssize_t i = 0; i < length && matched < sizeof prefix - 1; i++)
            matched = buffer[i] == prefix[matched] ? matched + 1 : buffer[i] == '\0';
    close(fd);
    return matched == sizeof prefix - 1;
}

static long faults_of_children(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_CHILDREN, &usage) == 0 ? usage.ru_minflt : 0;
}

static void settle(void)
{
    pid_t given = (pid_t)process.options.strict;
    first_pid = given ? given : parent_has_options() ? 0 : getpid();
    /* The count outlasts exec, so it may have children of the command or of a shell in it. */
    earlier_faults = faults_of_children();
}

void process_settle_first(void)
{
    ONCE(settle());
}

bool process_is_first(void)
{
    return getpid() == first_pid;
}

bool process_had_children(void)
{
    return faults_of_children() > earlier_faults;
}

void process_explain_foreign_malloc(void)
{
    if (process.foreign_malloc)
        ONCE(say("nothing is intercepted: the program takes malloc from %s, which %s",
                 process.foreign_malloc, process.foreign_reason));
}
