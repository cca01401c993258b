#include "cli/attach/safe_point.h"

#include <dlfcn.h>
#include <libunwind-ptrace.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/syscall.h>

#include "cli/attach/machine.h"
#include "cli/support/library.h"

enum {
    FRAMES_MAX = 256,
    BASE_FRAMES_MAX = 2, /* libc's, below main or a thread's function */
    PAGE_BYTES = 4096,
    PAGES_KEPT = 64,
    TABLE_ENCODINGS = 0x3b031b01 /* the one form of .eh_frame_hdr that linkers write */
};

#define STRING(name) #name
#define SYMBOL_OF(name) STRING(name)
#define FIND(library, name) ((__typeof__(&(name)))library_function(library, SYMBOL_OF(name)))

/* Exported for libunwind-ptrace's sake, and in no public header. */
#define search_table UNW_OBJ(dwarf_search_unwind_table)
int search_table(unw_addr_space_t, unw_word_t, unw_dyn_info_t *, unw_proc_info_t *, int, void *);

static struct {
    __typeof__(&unw_init_remote) begin;
    __typeof__(&unw_step) step;
    __typeof__(&unw_get_reg) get;
    __typeof__(&unw_is_signal_frame) is_signal;
    __typeof__(&search_table) search;
    __typeof__(&_UPT_create) create;
    __typeof__(&_UPT_destroy) destroy;
    unw_addr_space_t space;
} unwinder;

/* Of the walk that is under way. */
static const struct remote *walked;
static uintptr_t page_addresses[PAGES_KEPT];
static char pages[PAGES_KEPT][PAGE_BYTES + sizeof(unw_word_t)];

/* libunwind-ptrace makes a system call for each word, which would keep the thread waiting. */
static int read_word(unw_addr_space_t space, unw_word_t address, unw_word_t *word, int write,
                     void *thread)
{
    (void)space, (void)thread;
    uintptr_t page = align_down(address, PAGE_BYTES);
    size_t slot = page / PAGE_BYTES % PAGES_KEPT;
    if (write || !page)
        return -UNW_EINVAL;
    if (address - page > PAGE_BYTES - sizeof *word)
        return remote_read(walked, address, word, sizeof *word) ? 0 : -UNW_EINVAL;
    if (page_addresses[slot] != page)
        page_addresses[slot] = remote_read(walked, page, pages[slot], PAGE_BYTES) ? page : 0;
    memcpy(word, pages[slot] + (address - page), sizeof *word);
    return page_addresses[slot] == page ? 0 : -UNW_EINVAL;
}

/* libunwind-ptrace looks for the table in the module's file, which may not be there for us. */
static int find_function(unw_addr_space_t space, unw_word_t address, unw_proc_info_t *found,
                         int with_rules, void *thread)
{
    const struct remote_module *in = remote_module_at(walked, address);
    for (size_t i = 0; in && i < in->segment_count; i++) {
        uintptr_t start = in->bias + in->segments[i].p_vaddr;
        uint32_t header[3];
        if (in->segments[i].p_type != PT_GNU_EH_FRAME ||
            !remote_read(walked, start, header, sizeof header) || header[0] != TABLE_ENCODINGS)
            continue;
        unw_dyn_info_t table = {.start_ip = in->start,
                                .end_ip = in->end,
                                .format = UNW_INFO_FORMAT_REMOTE_TABLE,
                                .u.rti = {.segbase = start,
                                          .table_len = header[2],
                                          .table_data = start + sizeof header}};
        return unwinder.search(space, address, &table, found, with_rules, thread);
    }
    return -UNW_ENOINFO;
}

static int find_no_list(unw_addr_space_t space, unw_word_t *list, void *thread)
{
    (void)space, (void)thread;
    *list = 0;
    return -UNW_ENOINFO;
}

void safe_point_start(void)
{
    /* libunwind-ptrace does not name the library that it needs, so that must be global. */
    void *core = library_open(MACHINE_UNWINDER, "attaching");
    (void)dlopen(MACHINE_UNWINDER, RTLD_LAZY | RTLD_GLOBAL);
    void *tracing = library_open("libunwind-ptrace.so.0", "attaching");
    unwinder.begin = FIND(core, unw_init_remote);
    unwinder.step = FIND(core, unw_step);
    unwinder.get = FIND(core, unw_get_reg);
    unwinder.is_signal = FIND(core, unw_is_signal_frame);
    unwinder.search = FIND(core, search_table);
    unwinder.create = FIND(tracing, _UPT_create);
    unwinder.destroy = FIND(tracing, _UPT_destroy);

    /* Later versions have more members under the same soname. */
    static struct {
        unw_accessors_t known;
        void *later[8];
    } accessors;
    accessors.known = *FIND(tracing, _UPT_accessors);
    accessors.known.access_mem = read_word;
    accessors.known.find_proc_info = find_function;
    accessors.known.get_dyn_info_list_addr = find_no_list;
    unwinder.space = allocated(FIND(core, unw_create_addr_space)(&accessors.known, 0));
}

struct walk {
    size_t count;
    uintptr_t addresses[FRAMES_MAX]; /* innermost first */
    bool described;                  /* the first has unwind tables */
    bool in_handler;
};

/* It ends at code with no module, where libunwind could only guess. */
static void walk_stack(const struct remote *remote, pid_t thread, struct walk *walk)
{
    walked = remote;
    memset(page_addresses, 0, sizeof page_addresses);
    *walk = (struct walk){0};
    void *traced = allocated(unwinder.create(thread));
    unw_cursor_t cursor;
    unw_word_t address;
    for (int more = unwinder.begin(&cursor, unwinder.space, traced) == 0;
         more > 0 && walk->count < FRAMES_MAX && unwinder.get(&cursor, UNW_REG_IP, &address) == 0 &&
         remote_module_at(remote, address);
         more = unwinder.step(&cursor)) {
        walk->addresses[walk->count++] = address;
        walk->in_handler |= unwinder.is_signal(&cursor) > 0;
    }
    walk->described = walk->count > 0 && find_function(unwinder.space, walk->addresses[0],
                                                       &(unw_proc_info_t){0}, 0, traced) == 0;
    unwinder.destroy(traced);
}

enum owner {
    OF_PROGRAM,
    OF_LIBC,
    OF_POOLSCOPE,
    OF_LOADER_OR_HEAP
};

static enum owner owner_of(const struct remote *remote, uintptr_t address)
{
    const struct remote_module *in = remote_module_at(remote, address);
    if (remote_module_is(in, "libc.so"))
        return OF_LIBC;
    if (remote_module_is(in, "libpoolscope.so"))
        return OF_POOLSCOPE;
    return in->has_malloc || remote_module_is(in, "ld-linux") ? OF_LOADER_OR_HEAP : OF_PROGRAM;
}

static bool is_waiting(const struct remote *remote, const struct walk *walk,
                       const struct system_call *call)
{
    /* fork gets ERESTARTNOINTR from a stop, while it holds all the heap's locks. */
    if (call->number < 0 || !call_was_cut(call->result) || call->result == -KERNEL_ERESTARTNOINTR)
        return false;
    /*
     * A plain FUTEX_WAIT is how libc and our library wait for one lock while they may hold another.
     * A program's own futexes, such as GLib's, have only the function `syscall` above its frames.
     */
    return call->number != SYS_futex || (call->arguments[1] & FUTEX_CMD_MASK) != FUTEX_WAIT ||
           (walk->count > 1 && owner_of(remote, walk->addresses[1]) == OF_PROGRAM);
}

bool safe_point_reached(const struct remote *remote, pid_t thread, const struct system_call *call)
{
    struct walk walk;
    walk_stack(remote, thread, &walk);
    /* Where our own code waits, it may have the other threads stopped, and one in the loader. */
    if (!walk.described || walk.in_handler || owner_of(remote, walk.addresses[0]) == OF_POOLSCOPE)
        return false;
    bool waiting = is_waiting(remote, &walk, call);
    bool left_top = false;
    /* libc's frames below the program's: a callback, unless the stack ends there. */
    size_t base = 0;
    for (size_t i = 0; i < walk.count; i++) {
        enum owner owner = owner_of(remote, walk.addresses[i]);
        left_top |= owner == OF_PROGRAM;
        base += left_top && owner == OF_LIBC;
        if (owner == OF_LOADER_OR_HEAP || (!left_top && !waiting) || base > BASE_FRAMES_MAX ||
            (base > 0 && owner == OF_PROGRAM && i + 1 < walk.count))
            return false;
    }
    return true;
}

bool safe_point_returns_to(const struct remote *remote, pid_t thread, uintptr_t start,
                           uintptr_t end)
{
    struct walk walk;
    walk_stack(remote, thread, &walk);
    for (size_t i = 0; i < walk.count; i++)
        if (walk.addresses[i] >= start && walk.addresses[i] < end)
            return true;
    /* A walk that has not reached the stack's base proves nothing. */
    return walk.count < 2 || walk.count == FRAMES_MAX ||
           owner_of(remote, walk.addresses[walk.count - 2]) != OF_LIBC;
}
