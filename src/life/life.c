#include "scope/process.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <unistd.h>

#include "check/check.h"
#include "check/quarantine.h"
#include "elf/module.h"
#include "profile/observe.h"
#include "profile/recorder.h"
#include "route/alloc.h"
#include "scope/cell.h"
#include "stats/stats.h"
#include "scope/thread.h"
#include "sys/say.h"
#include "unwind/tame.h"
#include "unwind/unwind.h"

struct process process;

static pid_t first_pid;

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

bool process_is_first(void)
{
    return getpid() == first_pid;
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

static void complain(const char *message)
{
    say("%s", message);
}

static bool options_ask_for_work(const struct options *options)
{
    return options->around.count || options->each.count || options->stats || options->check ||
           options->profile[0];
}

static void start_observing(const struct options *options)
{
    if (!options->check && !options->profile[0])
        return;
    unwind_start();
    sampler_start(options->check || options->suggest ? 0 : options->sample);
    if (options->check) {
        arena_close_fast_path();
        check_start();
    }
    process.profiling = options->profile[0] && recorder_start(options->profile);
    if (process.profiling)
        observe_start_profile();
    process.observed = options->check || process.profiling;
}

static void start(void)
{
    int saved = errno;
    struct options *options = &process.options;
    thread_set_busy();
    heap_ensure();
    say_start();
    thread_start();
    module_find_loader();
    /* Whoever runs a privileged program must not be able to patch it, or make it write files. */
    if (!getauxval(AT_SECURE))
        options_read(options, environ, complain);
    if (options->skip.count || options_ask_for_work(options))
        module_path("");
    process.rival = heap_rival();
    if (options_ask_for_work(options)) {
        first_pid = options->strict ? (pid_t)options->strict : parent_has_options() ? 0 : getpid();
        process_explain_rival();
    }
    if (options->stats)
        stats_start();
    start_observing(options);
    if (!process.observed && !options->skip.count)
        alloc_go_direct();
    thread_clear_busy();
    errno = saved;
}

void process_start(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start);
}

void process_exit(void)
{
    int saved = errno;
    thread_set_busy();
    if (process.options.stats)
        stats_print();
    if (process.profiling)
        observe_exit();
    thread_clear_busy();
    errno = saved;
}

/* In the order in which they nest. The recorder's are not here: a child starts it afresh. */
static void for_each_lock(lock_action *action)
{
    tame_locks(action);
    pool_locks(action);
    quarantine_locks(action);
    check_locks(action);
    cell_locks(action);
    arena_locks(action);
}

/*
 * fork goes on to lock stdio's list, whose holder may be waiting for a thread that is in our
 * realloc. So that lock comes first. It is recursive, and glibc resets it in the child of a
 * threaded process.
 */
void stdio_list_lock(void) __asm__("_IO_list_lock");
void stdio_list_unlock(void) __asm__("_IO_list_unlock");

void process_before_fork(void)
{
    thread_set_busy();
    if (!__libc_single_threaded)
        stdio_list_lock();
    for_each_lock(lock_take);
}

void process_after_fork_in_parent(void)
{
    for_each_lock(lock_drop);
    if (!__libc_single_threaded)
        stdio_list_unlock();
    thread_clear_busy();
}

void process_after_fork_in_child(void)
{
    int saved = errno;
    for_each_lock(lock_drop);
    if (process.options.stats)
        stats_after_fork();
    if (process.profiling)
        observe_after_fork();
    thread_clear_busy();
    errno = saved;
}
