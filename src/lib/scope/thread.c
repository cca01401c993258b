#include "scope/thread.h"

#include <errno.h>
#include <pthread.h>

#include "pool/lasting.h"
#include "scope/mode.h"
#include "sys/say.h"

THREAD_LOCAL struct thread thread;
THREAD_LOCAL struct mode mode;
void (*thread_at_exit)(void);

extern const struct exceptions *cxx_exceptions(void) __asm__("__cxa_get_globals")
    __attribute__((weak));

static const struct exceptions no_exceptions;
static pthread_key_t exit_key;
static bool has_exit_key;

static void on_thread_exit(void *value)
{
    /* Other keys' destructors may still use the open scopes' memory, so let them have a round. */
    if (thread.exit_rounds++ == 0 && mode.current)
        pthread_setspecific(exit_key, value);
    else
        scope_end_entered_above(NULL);

    thread.ready = false;
    if (thread_at_exit)
        thread_at_exit();

    /* There may be no later round, so from now on nothing is cached. */
    mode_set_busy();
    pinned_flush(&thread.pinned, &thread.cache);
    lasting_close(&thread.cache);
    mode_refresh();
    cache_close(&thread.cache);
    cell_flush(&thread.spares);
    mode_clear_busy();
}

void thread_start(void)
{
    has_exit_key = pthread_key_create(&exit_key, on_thread_exit) == 0;
    if (!has_exit_key)
        say("no thread-specific key is left, so threads will not cache memory or end their scopes");
}

void thread_prepare(void)
{
    int saved = errno;
    process_start();
    mode_set_busy();
    thread.exceptions = cxx_exceptions ? cxx_exceptions() : &no_exceptions;
    thread.ready =
        has_exit_key && pthread_setspecific(exit_key, &thread) == 0 && thread.exit_rounds == 0;
    if (thread.ready)
        cache_open(&thread.cache);
    mode_clear_busy();
    process_explain_foreign_malloc();
    errno = saved;
}
