#include "cli/supervise/members.h"

#include <elf.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "common/format/run.h"
#include "common/sys/proc.h"

#define MEMORY_NAME "poolscope-%" PRIx64 "-%" PRIu64

enum {
    BELL_SERIAL = 0,
    NAME_BYTES = 128
};

struct list members;

static uint64_t run_name, filters, last_serial;
static int bell_fd;
static struct bell *bell;

/* Sealed, so that nobody can shrink it under our mapping. -1 on failure. */
static int create_memory(uint64_t serial, size_t size, int more_seals, void **memory)
{
    char name[NAME_BYTES];
    snprintf(name, sizeof name, MEMORY_NAME, run_name, serial);
    int fd = memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
    *memory = fd < 0 || ftruncate(fd, (off_t)size) != 0
                  ? MAP_FAILED
                  : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (*memory != MAP_FAILED &&
        fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL | more_seals) == 0)
        return fd;
    int error = errno;
    if (*memory != MAP_FAILED)
        munmap(*memory, size);
    if (fd >= 0)
        close(fd);
    errno = error;
    return -1;
}

uint64_t members_filters(void)
{
    return filters;
}

bool members_open(const struct channel_address *address)
{
    void *memory;
    run_name = address->name;
    filters = address->filters;
    bell_fd = create_memory(BELL_SERIAL, BELL_BYTES, F_SEAL_FUTURE_WRITE, &memory);
    bell = memory;
    return bell_fd >= 0;
}

struct bell *members_bell(void)
{
    return bell;
}

bool members_bell_is_held(void)
{
    return flock(bell_fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
}

struct member *member_add(pid_t pid, const struct channel_request *request,
                          int descriptors[CHANNEL_DESCRIPTORS])
{
    void *mailbox;
    descriptors[1] = open(proc_numbered(PROC_SELF "fd/", bell_fd).text, O_RDONLY | O_CLOEXEC);
    descriptors[0] =
        descriptors[1] < 0 ? -1 : create_memory(++last_serial, MAILBOX_BYTES, 0, &mailbox);
    if (descriptors[0] < 0)
        return NULL;
    flock(descriptors[1], LOCK_SH | LOCK_NB);
    struct member *member = xmalloc(sizeof *member);
    *member = (struct member){.pid = pid,
                              .pidfd = (int)with_errno(KERNEL(pidfd_open, pid)),
                              .serial = last_serial,
                              .mailbox = mailbox,
                              .joining = *request,
                              .file = -1};
    list_add(&members, member);
    return member;
}

struct member *member_find(pid_t pid)
{
    for (size_t i = 0; i < members.count; i++)
        if (((struct member *)members.items[i])->pid == pid)
            return members.items[i];
    return NULL;
}

bool member_has_ended(const struct member *member)
{
    if (member->pidfd < 0)
        return !process_exists(member->pid);
    return poll(&(struct pollfd){.fd = member->pidfd, .events = POLLIN}, 1, 0) > 0;
}

static bool is_other(const void *member, const void *removed)
{
    return member != removed;
}

void member_remove(struct member *member)
{
    list_keep(&members, is_other, member, NULL);
    munmap(member->mailbox, MAILBOX_BYTES);
    if (member->pidfd >= 0)
        close(member->pidfd);
    if (member->file >= 0)
        close(member->file);
    free(member->file_name);
    free(member);
}

/* ---- Proof ---- */

struct thread_search {
    pid_t process;
    long found;
};

static void try_thread(long id, void *data)
{
    struct thread_search *search = data;
    if (!search->found && proc_resident(proc_of_thread(search->process, id, "statm").text))
        search->found = id;
}

/* The first thread's are empty once it has called pthread_exit. */
long members_live_thread(pid_t pid)
{
    struct thread_search search = {pid, 0};
    try_thread(pid, &search);
    if (!search.found)
        proc_numbers(proc_of(pid, "task").text, try_thread, &search);
    return search.found ? search.found : pid;
}

/* A setuid program could be made to map a file of the caller's choice, such as ours. */
static long refuse_if_secure(long thread)
{
    Elf64_auxv_t entries[64] = {0};
    long length = proc_read(proc_of(thread, "auxv").text, (char *)entries, sizeof entries);
    for (size_t i = 0; length > 0 && i < LENGTH(entries); i++)
        if (entries[i].a_type == AT_SECURE)
            return entries[i].a_un.a_val ? -EPERM : 0;
    return length < 0 ? length : -ESRCH;
}

/* Only a process itself can map our memory, and exec unmaps it. */
static long prove_mapping(pid_t pid, uint64_t serial, uint64_t address, size_t size)
{
    char path[NAME_BYTES], expected[NAME_BYTES], found[NAME_BYTES] = "";
    long thread = members_live_thread(pid);
    long error = proc_check_ids() != 0 ? -ENOENT : refuse_if_secure(thread);
    if (error)
        return error;
    snprintf(path, sizeof path, "%s/%" PRIx64 "-%" PRIx64, proc_of(thread, "map_files").text,
             address, address + size);
    snprintf(expected, sizeof expected, "/memfd:" MEMORY_NAME PROC_DELETED, run_name, serial);
    if (readlink(path, found, sizeof found - 1) < 0)
        return errno == ENOENT ? -ESRCH : -errno;
    return strcmp(found, expected) == 0 ? 0 : -ESRCH;
}

long member_prove(const struct member *member)
{
    return prove_mapping(member->pid, member->serial, member->joining.mailbox, MAILBOX_BYTES);
}

long members_prove_bell(pid_t pid, uint64_t address)
{
    return prove_mapping(pid, BELL_SERIAL, address, BELL_BYTES);
}

pid_t members_fork(const char *name)
{
    pid_t child = fork();
    if (child == 0) {
        closefrom(0);
        prctl(PR_SET_NAME, name, 0, 0, 0);
    }
    return child;
}
