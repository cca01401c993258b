#include "scope/process.h"

#include <sys/resource.h>
#include <unistd.h>

#include "common/sys/kernel.h"
#include "common/sys/proc.h"
#include "sys/say.h"

struct process process;

/* Written at start-up. */
static pid_t first_pid;
static long earlier_faults;

static long owner;

static long faults_of_children(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_CHILDREN, &usage) == 0 ? usage.ru_minflt : 0;
}

static void settle(void)
{
    pid_t given = (pid_t)process.options.strict;
    /* A shell that has exported our variables since its own exec does not count. */
    first_pid = given ? given : proc_has_variable(getppid(), "POOLSCOPE_") ? 0 : getpid();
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

void process_claim(void)
{
    owner = KERNEL(getpid);
}

bool process_is_claimed(void)
{
    return owner != 0;
}

bool process_is_owner(void)
{
    return KERNEL(getpid) == owner;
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
