/* In place of the rest of this folder, on a processor for which it has no subfolder. */
#include "cli/attach/commands.h"
#include "cli/support/quit.h"

int attach_profile(const struct invocation *invocation)
{
    (void)invocation;
    QUIT("attaching needs an x86-64 processor; start the program with `poolscope run`");
}

int attach_main(int argc, char **argv)
{
    (void)argc, (void)argv;
    return attach_profile(NULL);
}

int detach_main(int argc, char **argv)
{
    return attach_main(argc, argv);
}
