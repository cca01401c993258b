#include "unwind/tame.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "elf/module.h"
#include "elf/rebind.h"

enum {
    NO_PIPE = -2, /* to libunwind, -1 means that it has yet to open one */
    MODULES_MAX = 512,
    KERNEL_SIGSET_SIZE = 8
};

/*
 * It tests addresses by writing them to a pipe, which it keeps open on the lowest free descriptors
 * whatever the program later does with those. It gets no pipe, and the test is made another way.
 */
static int no_pipe(int fds[2], int flags)
{
    (void)flags;
    fds[0] = fds[1] = NO_PIPE;
    return 0;
}

static ssize_t read_no_pipe(int fd, void *buffer, size_t size)
{
    if (fd != NO_PIPE)
        return read(fd, buffer, size);
    errno = EAGAIN;
    return -1;
}

static long call_no_pipe(long number, long fd, const void *address, long size)
{
    if (number != SYS_write || (int)fd != NO_PIPE)
        return syscall(number, fd, address, size);
    /* The kernel reads the set before it finds the operation invalid. */
    syscall(SYS_rt_sigprocmask, -1L, address, NULL, (long)KERNEL_SIGSET_SIZE);
    return address && errno == EINVAL ? 1 : -1;
}

static ssize_t write_no_pipe(int fd, const void *address, size_t size)
{
    return call_no_pipe(SYS_write, fd, address, (long)size);
}

/* The link maps of the modules whose frames libunwind has cached. */
static const void *_Atomic modules_seen[MODULES_MAX];

static _Atomic(const void *) *seen_slot(const void *map)
{
    for (size_t i = 0; i < MODULES_MAX; i++)
        if (!modules_seen[i] || modules_seen[i] == map)
            return &modules_seen[i];
    return NULL;
}

bool tame_has_shown(const void *link_map)
{
    const void *_Atomic *slot = seen_slot(link_map);
    return !slot || *slot;
}

static void note_seen(uintptr_t address)
{
    struct dl_find_object object;
    if (_dl_find_object((void *)address, &object) != 0)
        return;
    for (const void *_Atomic *slot; (slot = seen_slot(object.dlfo_link_map));) {
        const void *found = NULL;
        if (atomic_compare_exchange_strong(slot, &found, object.dlfo_link_map) ||
            found == object.dlfo_link_map)
            return;
    }
}

/*
 * It would take the loader's lock while holding its own, and deadlock with a thread that allocates
 * inside dl_iterate_phdr. Its `data` begins with the address that it wants, so no lock is needed.
 */
static int visit_one_module(int (*visit)(module *, size_t, void *), void *data)
{
    uintptr_t address = *(const uintptr_t *)data;
    module found;
    if (!module_at(address, &found))
        return 0;
    note_seen(address);
    return visit(&found, offsetof(module, dlpi_adds), data);
}

/* Held along with any of libunwind's locks, so that fork can wait until none is. */
static struct lock gate;
static THREAD_LOCAL unsigned gate_depth;

static int lock_with_gate(pthread_mutex_t *mutex)
{
    if (gate_depth++ == 0)
        lock_take(&gate);
    return pthread_mutex_lock(mutex);
}

static int unlock_with_gate(pthread_mutex_t *mutex)
{
    int result = pthread_mutex_unlock(mutex);
    if (--gate_depth == 0)
        lock_drop(&gate);
    return result;
}

void tame_locks(lock_action *action)
{
    action(&gate);
}

bool tame_libunwind(const void *inside)
{
    void *unused;
    const struct rebinding imports[] = {
        {"pipe2", (void *)no_pipe, &unused},
        {"read", (void *)read_no_pipe, &unused},
        {"write", (void *)write_no_pipe, &unused},
        {"syscall", (void *)call_no_pipe, &unused},
        {"dl_iterate_phdr", (void *)visit_one_module, &unused},
        {"pthread_mutex_lock", (void *)lock_with_gate, &unused},
        {"pthread_mutex_unlock", (void *)unlock_with_gate, &unused},
    };
    return rebind_imports(inside, imports, LENGTH(imports));
}
