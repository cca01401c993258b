#include "hook/outcome.h"

#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "scope/process.h"
#include "sys/say.h"

enum {
    EXIT_REFUSED = 2
};

/* One write for each line, since several processes append. False if nobody is listening. */
static bool tell_command(const char *word, const char *first, const char *second)
{
    if (!process.options.status[0])
        return false;
    const char *parts[] = {
        word, first ? "\t" : "", first ? first : "", second ? "\t" : "", second ? second : "",
        "\n"};
    struct iovec pieces[LENGTH(parts)];
    for (size_t i = 0; i < LENGTH(parts); i++)
        pieces[i] = (struct iovec){(void *)parts[i], strlen(parts[i])};
    long fd = syscall(SYS_openat, AT_FDCWD, process.options.status,
                      O_WRONLY | O_APPEND | O_CLOEXEC | O_NOFOLLOW);
    if (fd >= 0) {
        syscall(SYS_writev, fd, pieces, LENGTH(pieces));
        syscall(SYS_close, fd);
    }
    return true;
}

void outcome_loaded(void)
{
    tell_command("loaded", NULL, NULL);
}

void outcome_searched(const char *module_path)
{
    tell_command("module", module_path, NULL);
}

void outcome_hooked(const char *function)
{
    tell_command("hooked", function, NULL);
}

void outcome_refused(const char *function, const char *reason)
{
    if (!tell_command("refused", function, reason))
        say_aside("cannot hook %s: %s", function, reason);
}

void outcome_start_failed(void)
{
    if (process.options.strict == (uint64_t)getpid())
        _exit(EXIT_REFUSED);
}

void outcome_never_found(const char *function)
{
    /* A wrapper script's children may well have had it. */
    if (!process.options.status[0] && process_is_first() && !process_had_children())
        say_aside("%s was not found in the program or its libraries, so it was never hooked "
                  "(`poolscope run` lists the nearest names)",
                  function);
}
