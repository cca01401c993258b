#include "unwind/cfi.h"

#include <dlfcn.h>
#include <errno.h>
#include <libunwind.h>

#include "common/elf/eh_frame.h"
#include "intercept/rebind.h"
#include "module/module.h"
#include "unwind/peek.h"

#ifdef __aarch64__
#include "unwind/aarch64/signing.h"
#else
#define signing_hide(rules, address, word) (word)
#endif

#define QUOTE(name) #name
#define FIND(name) ((__typeof__(&(name)))dlsym(library, QUOTE(name)))

/* The only error after which libunwind does not go on to guess. */
#define REFUSED (-UNW_ESTOPUNWIND)

/* It is exported for libunwind-ptrace, but is in no public header. */
#define search_unwind_table UNW_OBJ(dwarf_search_unwind_table)
int search_unwind_table(unw_addr_space_t, unw_word_t pc, unw_dyn_info_t *, unw_proc_info_t *,
                        int need_unwind_info, void *job);

static struct {
    __typeof__(&unw_init_remote) init;
    __typeof__(&unw_step) step;
    __typeof__(&unw_get_reg) get;
    __typeof__(&search_unwind_table) search;
    unw_addr_space_t space;
} libunwind;

const char *cfi_trouble = FRAME_LIBUNWIND " cannot be loaded: install the package libunwind8";

/* fork takes the lock, so that libunwind's own mutex is never held across it. */
static struct lock lock;
static unw_cursor_t cursor; /* under the lock, since it is large and the stack may be small */
static THREAD_LOCAL volatile bool stepping;

struct cfi_job {
    const struct frame_registers *registers;
    uintptr_t address; /* in the instruction that is running */
    module in;
    struct extents row; /* the one that describes it */
    struct description code;
    bool lacks_register;
};

static int find_proc_info(unw_addr_space_t space, unw_word_t pc, unw_proc_info_t *info, int need,
                          void *data)
{
    const struct extents *row = &((struct cfi_job *)data)->row;
    unw_dyn_info_t table = {
        .end_ip = UINTPTR_MAX,
        .format = UNW_INFO_FORMAT_REMOTE_TABLE,
        .u.rti = {.segbase = row->base, .table_len = 1, .table_data = (uintptr_t)row->rows}};
    return libunwind.search(space, pc, &table, info, need, data) == 0 ? 0 : REFUSED;
}

static void put_unwind_info(unw_addr_space_t space, unw_proc_info_t *info, void *data)
{
    (void)space, (void)info, (void)data;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the type is libunwind's */
static int no_dynamic_info(unw_addr_space_t space, unw_word_t *list, void *data)
{
    (void)space, (void)list, (void)data;
    return -UNW_ENOINFO;
}

static int access_mem(unw_addr_space_t space, unw_word_t address, unw_word_t *value, int write,
                      void *data)
{
    (void)space, (void)write;
    const struct cfi_job *job = data;
    bool symbolic = job->registers->value[FRAME_SP] == CFI_SP;
    if (address == job->address)
        *value = 0; /* it looks at the code for a signal's frame, which unwind.c has ruled out */
    else if (symbolic && address >= CFI_LOADED)
        *value = address + CFI_LOADED;
    else if (address % sizeof *value == 0 &&
             (module_readable(&job->in, address) ||
              module_readable(&job->in, address + sizeof *value - 1)))
        *value = signing_hide(job->code.rules, address, peek(address));
    else if (symbolic || !peek_stack(address, value))
        return REFUSED;
    return 0;
}

static int access_reg(unw_addr_space_t space, unw_regnum_t column, unw_word_t *value, int write,
                      void *data)
{
    (void)space, (void)write;
    struct cfi_job *job = data;
    if (column < 0 || column >= FRAME_COLUMNS)
        return REFUSED;
    if (!(job->registers->known & FRAME_BIT(column))) {
        job->lacks_register = true;
        return REFUSED;
    }
    *value = column == FRAME_PC ? job->address : job->registers->value[column];
    return 0;
}

/* Our own look-up takes no lock, and vouches for the record's bounds. */
static bool describe(struct cfi_job *job)
{
    job->row = extents_of(&job->in);
    size_t count = extents_up_to(&job->row, job->address);
    if (count == 0)
        return false;
    job->row.rows += count - 1;
    return eh_frame_describe(&job->in, extents_described_at(&job->row, 0), &job->code) &&
           job->address >= job->code.start && job->address < job->code.end &&
           job->code.return_column < FRAME_COLUMNS;
}

/* libunwind reads a register only when asked, and from the callee's, so those must not change. */
static NOINLINE void take_results(const struct cfi_job *job, struct frame_registers *registers)
{
    struct frame_registers caller = {0};
    for (int column = 0; column < FRAME_COLUMNS; column++)
        if (libunwind.get(&cursor, column == FRAME_PC ? UNW_REG_IP : column,
                          &caller.value[column]) == 0)
            caller.known |= FRAME_BIT(column);
    /* An interrupted instruction has not run, so it is itself the one to look up. */
    caller.value[FRAME_PC] += job->code.signal;
    *registers = caller;
}

enum cfi_result cfi_step(struct frame_registers *registers)
{
    struct cfi_job job = {.registers = registers, .address = registers->value[FRAME_PC] - 1};
    /* --check takes stacks in its signal handler, which may have interrupted a step. */
    if (stepping || !module_at(job.address, &job.in))
        return CFI_NO_MODULE;
    if (!describe(&job))
        return CFI_NO_RULE;
    stepping = true;
    lock_take(&lock);
    int stepped = libunwind.init(&cursor, libunwind.space, &job) ? -1 : libunwind.step(&cursor);
    if (stepped > 0)
        take_results(&job, registers);
    lock_drop(&lock);
    stepping = false;
    if (stepped >= 0)
        return stepped ? CFI_STEPPED : CFI_END;
    return job.lacks_register ? CFI_LACKS_REGISTER : CFI_NO_RULE;
}

void cfi_locks(lock_action *action)
{
    action(&lock);
}

static int refuse(void)
{
    errno = ENOSYS;
    return -1;
}

/*
 * Before 1.8 the first use opens a pipe, and tries mincore, for which a seccomp filter may kill.
 * Only local unwinding needs them: it opens the pipe again, and makes do with msync.
 */
static void set_up_quietly(void)
{
    static const struct frame_registers none;
    static const char *const refused[] = {"pipe2", "mincore"};
    void *real[LENGTH(refused)] = {0}, *ours;
    int saved = errno;
    for (size_t i = 0; i < LENGTH(refused); i++)
        rebind_imports((void *)libunwind.step, &(struct rebinding){refused[i], refuse, &real[i]},
                       1);
    libunwind.init(&cursor, libunwind.space, &(struct cfi_job){.registers = &none});
    for (size_t i = 0; i < LENGTH(refused); i++)
        if (real[i])
            rebind_imports((void *)libunwind.step, &(struct rebinding){refused[i], real[i], &ours},
                           1);
    errno = saved;
}

void cfi_start(void)
{
    /* 1.8 copies three more members than 1.6, under the same soname. */
    static struct {
        unw_accessors_t known;
        void *later[8];
    } accessors = {.known = {.find_proc_info = find_proc_info,
                             .put_unwind_info = put_unwind_info,
                             .get_dyn_info_list_addr = no_dynamic_info,
                             .access_mem = access_mem,
                             .access_reg = access_reg}};
    void *library = dlopen(FRAME_LIBUNWIND, RTLD_NOW | RTLD_LOCAL);
    __typeof__(&unw_create_addr_space) create = library ? FIND(unw_create_addr_space) : NULL;
    if (create && (libunwind.init = FIND(unw_init_remote)) && (libunwind.step = FIND(unw_step)) &&
        (libunwind.get = FIND(unw_get_reg)) && (libunwind.search = FIND(search_unwind_table)) &&
        (libunwind.space = create(&accessors.known, 0))) {
        set_up_quietly();
        cfi_trouble = NULL;
    }
    dlerror();
}
