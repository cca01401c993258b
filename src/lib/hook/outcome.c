#include "hook/outcome.h"

#include <fcntl.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "common/format/status.h"
#include "common/sys/kernel.h"
#include "intercept/exits.h"
#include "scope/process.h"
#include "stats/stats.h"
#include "sys/say.h"

enum {
    EXIT_REFUSED = 2,
    CHATTER_MAX = 4 << 20 /* bytes; a server may go on starting programs for months */
};

enum importance {
    CHATTER, /* only makes for better advice */
    ESSENTIAL
};

/* One write for each record, since several processes append. False if nobody is listening. */
static bool tell_command(enum importance weight, const char *word, const char *first,
                         const char *second)
{
    if (!process.options.status[0])
        return false;
    const char *parts[] = {
        word, first ? "\t" : "", first ? first : "", second ? "\t" : "", second ? second : "", ""};
    struct iovec pieces[LENGTH(parts)];
    for (size_t i = 0; i < LENGTH(parts); i++)
        pieces[i] = (struct iovec){(void *)parts[i], strlen(parts[i]) + (i + 1 == LENGTH(parts))};
    long fd = KERNEL(openat, AT_FDCWD, process.options.status,
                     O_WRONLY | O_APPEND | O_CLOEXEC | O_NOFOLLOW);
    if (fd >= 0) {
        if (weight == ESSENTIAL || KERNEL(lseek, fd, 0, SEEK_END) < CHATTER_MAX)
            KERNEL(writev, fd, pieces, LENGTH(pieces));
        KERNEL(close, fd);
    }
    return true;
}

static void note_successor(const struct successor *successor)
{
    tell_command(CHATTER, successor->stripped ? OUTCOME_STRIPPED : OUTCOME_STARTED,
                 successor->program, NULL);
}

void outcome_loaded(void)
{
    tell_command(CHATTER, OUTCOME_LOADED, NULL, NULL);
    outcome_pending();
}

void outcome_pending(void)
{
    static struct exit_listener listener = {.starting = note_successor};
    if (process.options.status[0])
        ONCE(exits_listen(&listener));
    else
        process_settle_first();
}

void outcome_searched(const char *module_path)
{
    tell_command(CHATTER, OUTCOME_SEARCHED, module_path, NULL);
}

void outcome_hooked(const char *function)
{
    tell_command(ESSENTIAL, OUTCOME_HOOKED, function, NULL);
}

void outcome_refused(const char *function, const char *reason)
{
    if (!tell_command(ESSENTIAL, OUTCOME_REFUSED, function, reason))
        say_aside("cannot hook %s: %s", function, reason);
}

void outcome_start_failed(void)
{
    if (process.options.strict != (uint64_t)getpid())
        return;
    stats_withdraw();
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
