#include "supervised/supervised.h"

#include <linux/futex.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "common/sys/clock.h"
#include "common/sys/proc.h"
#include "intercept/restart.h"
#include "module/module.h"
#include "sys/os.h"
#include "sys/say.h"

/* A supervisor that has been stopped must not hold up each fork for long. */
#define PATIENCE (3 * SECOND)
#define PATIENCE_WHEN_STALLED (20 * MILLISECOND)
#define HEARTBEAT_MISSED (2 * SECOND)
#define HEARTBEAT_AWAITED (50 * MILLISECOND)

struct supervised_page *_Atomic supervised_page;

/* Written while joining, when no other thread uses them. */
static struct supervised_setup setup;
static struct channel_address address;
static const struct bell *bell;
static bool meant, has_address;
static long ptracer;
static atomic_bool is_retrying;

/* After a container was paused, it may only have had no time yet. So each beat is awaited once. */
static bool is_stalled(void)
{
    static _Atomic uint64_t last_beat_awaited;
    uint64_t beat = bell ? bell->heartbeat : 0;
    if (!bell || channel_clock() <= beat + HEARTBEAT_MISSED)
        return false;
    if (atomic_exchange(&last_beat_awaited, beat) != beat) {
        struct timespec span = clock_span(HEARTBEAT_AWAITED);
        KERNEL(futex, &(uint32_t){0}, FUTEX_WAIT_PRIVATE, 0, &span);
    }
    return bell->heartbeat == beat;
}

static long ask(struct channel_request request, struct channel_answer *answer, int *descriptors)
{
    if (!has_address || setup.is_sandboxed())
        return -ENOTCONN;
    request.bell = (uintptr_t)bell;
    return channel_ask(&address, &request, answer, descriptors,
                       is_stalled() ? PATIENCE_WHEN_STALLED : PATIENCE);
}

/* The first descriptor of the answer, 0 if it should have none, or an error. */
static long ask_for(struct channel_request request, struct channel_answer *answer)
{
    int descriptors[CHANNEL_DESCRIPTORS];
    long error = ask(request, answer, descriptors);
    return error ? error : descriptors[0] < 0 ? 0 : descriptors[0];
}

/* ---- Joining ---- */

static bool map_over(const void *place, size_t size, int protection, int fd)
{
    int flags = MAP_FIXED | (fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED);
    return KERNEL(mmap, place, size, protection, flags, fd) >= 0;
}

static void find_libc(struct channel_request *request)
{
    module libc;
    if (!setup.visit_entry || !module_at((uintptr_t)module_libc(), &libc))
        return;
    for (const ElfW(Phdr) *part = libc.dlpi_phdr; part < libc.dlpi_phdr + libc.dlpi_phnum; part++) {
        if (part->p_type == PT_LOAD && part->p_flags & PF_X) {
            request->libc_start = libc.dlpi_addr + part->p_vaddr;
            request->libc_end = request->libc_start + part->p_memsz;
            request->visit_entry = (uintptr_t)setup.visit_entry;
        }
    }
}

static struct channel_request joining = {.kind = REQUEST_JOIN};

/* No child may have the mailbox: the parent believes the registers that it finds there. */
static bool join(void)
{
    struct mailbox *mailbox = os_map(MAILBOX_BYTES);
    struct channel_answer answer;
    int fds[CHANNEL_DESCRIPTORS];
    joining.mailbox = (uintptr_t)mailbox;
    if (!mailbox)
        return false;
    bool joined = ask(joining, &answer, fds) == 0;
    if (joined) {
        long page =
            bell ? (long)bell : KERNEL(mmap, NULL, BELL_BYTES, PROT_READ, MAP_SHARED, fds[1]);
        bell = page < 0 ? NULL : (const struct bell *)page;
        joined = bell && map_over(mailbox, MAILBOX_BYTES, PROT_READ | PROT_WRITE, fds[0]) &&
                 KERNEL(madvise, mailbox, MAILBOX_BYTES, MADV_DONTFORK) == 0;
        KERNEL(close, fds[0]);
        KERNEL(close, fds[1]);
    }
    if (!joined) {
        os_unmap(mailbox, MAILBOX_BYTES);
        return false;
    }
    if ((ptracer = answer.ptracer))
        KERNEL(prctl, PR_SET_PTRACER, ptracer);
    supervised_page->mailbox = mailbox;
    return true;
}

static long open_proc(const char *file)
{
    struct channel_request request = {.kind = REQUEST_PROC};
    struct text name = text_in(request.file, sizeof request.file);
    text_add(&name, file);
    return channel_serves_proc(slice_of(file)) ? ask_for(request, &(struct channel_answer){0})
                                               : -ENOTCONN;
}

/* A wrapper between the command and us may have added one. */
static bool has_other_filters(void)
{
    struct status status;
    return proc_status(PROC_OWN "status", &status) == 0 && status.filters > address.filters;
}

bool supervised_start(const struct supervised_setup *given)
{
    supervised_leave();
    setup = *given;
    meant = channel_parse_address(setup.address, &address);
    if (!meant || has_other_filters())
        return false;
    if (!supervised_page) {
        struct supervised_page *page = os_map(os_page_size());
        if (!page || KERNEL(madvise, page, os_page_size(), MADV_WIPEONFORK) != 0)
            return false;
        supervised_page = page;
    }
    find_libc(&joining);
    has_address = true;
    if (!(has_address = join()))
        return false;
    proc_fallback = open_proc;
    say_relay = supervised_say;
    restart_remember();
    return true;
}

void supervised_after_fork(void)
{
    if (!has_address)
        return;
    supervised_page->mailbox = NULL;
    is_retrying = false;
    join();
}

struct mailbox *supervised_insist(void)
{
    if (has_address && !supervised_mailbox() && !atomic_exchange(&is_retrying, true)) {
        join();
        is_retrying = false;
    }
    return supervised_mailbox();
}

void supervised_leave(void)
{
    struct mailbox *mailbox = supervised_mailbox();
    if (mailbox) {
        ask_for((struct channel_request){.kind = REQUEST_LEAVE}, &(struct channel_answer){0});
        supervised_page->mailbox = NULL;
        map_over(mailbox, MAILBOX_BYTES, PROT_READ | PROT_WRITE, -1);
    }
    /* Other threads may still be reading these. */
    if (bell)
        map_over(bell, BELL_BYTES, PROT_READ, -1);
    bell = NULL;
    meant = has_address = false;
}

bool supervised_is_served(void)
{
    return supervised_mailbox() && !is_stalled();
}

bool supervised_was_meant(void)
{
    return meant;
}

long supervised_ptracer(void)
{
    return ptracer;
}

bool supervised_is_heard(void)
{
    const struct bell *own = bell;
    return own && !own->is_unheard;
}

void supervised_ring(void)
{
    KERNEL(futex, bell, FUTEX_WAKE, 1);
}

/* ---- Requests ---- */

bool supervised_run(const char *path, uint64_t *run, bool *first)
{
    struct channel_answer answer;
    if (ask_for((struct channel_request){.kind = REQUEST_RUN, .profile = channel_hash(path)},
                &answer) != 0)
        return false;
    *run = answer.run;
    *first = answer.first;
    return true;
}

long supervised_file(unsigned *attempt)
{
    struct channel_answer answer = {0};
    long fd = supervised_insist() ? ask_for((struct channel_request){.kind = REQUEST_FILE}, &answer)
                                  : -ENOTCONN;
    *attempt = answer.attempt;
    return fd;
}

void supervised_be_expendable(void)
{
    ask_for((struct channel_request){.kind = REQUEST_EXPENDABLE}, &(struct channel_answer){0});
}

bool supervised_holds(const void *start)
{
    return start == bell || start == supervised_mailbox();
}
