#include "profile/reentry.h"

#include <errno.h>

#include "sys/lock.h"

THREAD_LOCAL bool reentry_inside;
atomic_bool reentry_stale;

/* The child may have started threads by the time of its next event. */
static struct lock lock;
static void (*deferred)(void);

void reentry_defer(void (*reset)(void))
{
    lock_drop(&lock);
    deferred = reset;
    reentry_stale = true;
}

void reentry_settle(void)
{
    int saved = errno;
    lock_take(&lock);
    if (reentry_stale)
        deferred();
    reentry_stale = false;
    lock_drop(&lock);
    errno = saved;
}
