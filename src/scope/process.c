#include "scope/process.h"

#include <sys/resource.h>
#include <unistd.h>

#include "sys/say.h"

struct process process;

bool process_is_first(void)
{
    return getpid() == process.first_pid;
}

bool process_had_children(void)
{
    struct rusage usage;
    return getrusage(RUSAGE_CHILDREN, &usage) == 0 && usage.ru_minflt > 0;
}

void process_explain_rival(void)
{
    if (process.rival)
        ONCE(say("nothing is intercepted: the program takes malloc from %s, which comes before "
                 "libpoolscope.so",
                 process.rival));
}
