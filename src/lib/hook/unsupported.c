/* Stands in for this folder on architectures that it has no code for. */
#include "hook/hooks.h"

#include "scope/process.h"
#include "sys/say.h"

void hooks_start(void)
{
    const struct options *options = &process.options;
    if (options->around.count || options->each.count || options->suggest[0])
        say("hooks are not supported on this architecture; the program runs without them");
}

void hooks_finish(void)
{
}
