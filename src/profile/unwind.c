#include "profile/unwind.h"

#define UNW_LOCAL_ONLY
#include <dlfcn.h>
#include <errno.h>
#include <libunwind.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/module.h"
#include "base/rebind.h"
#include "base/say.h"

#ifdef __x86_64__
#include "profile/x86_64/frame.h"
#endif

#define LIBRARY "libunwind.so.8"
#define QUOTE(name) #name
#define FIND(function) ((__typeof__(&(function)))dlsym(library, QUOTE(function)))

enum {
    NO_PIPE = -2, /* to libunwind, -1 means that it has yet to open one */
    MODULES_MAX = 512,
    KERNEL_SIGSET_SIZE = 8
};

/* Written at start-up. */
static struct {
    __typeof__(&unw_backtrace) backtrace;
    __typeof__(&unw_init_local) init_local;
    __typeof__(&unw_step) step;
    __typeof__(&unw_get_reg) get_reg;
    __typeof__(&unw_get_save_loc) get_save_loc;
    __typeof__(&unw_flush_cache) flush_cache;
    unw_addr_space_t *address_space;
    int (*wrapper)(unwind_function *, void **, int, uintptr_t);
} unwinder;

/* ---- libunwind's imports, replaced ---- */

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

/* Its fast cache cannot be flushed, so it is of no more use once one of those is unloaded. */
static atomic_bool fast_cache_stale;

static _Atomic(const void *) *seen_slot(const void *map)
{
    for (size_t i = 0; i < MODULES_MAX; i++)
        if (!modules_seen[i] || modules_seen[i] == map)
            return &modules_seen[i];
    return NULL;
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
    uintptr_t address = *(const unw_word_t *)data;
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

void unwind_locks(lock_action *action)
{
    action(&gate);
}

static bool tame(const void *inside)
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

/* ---- Stacks ---- */

void unwind_start(void)
{
    /* Local, because it exports _Unwind_* functions that would displace libgcc's. */
    void *library = dlopen(LIBRARY, RTLD_NOW | RTLD_LOCAL);
    if (!library) {
        say("stacks will have one frame: %s", dlerror());
        return;
    }
    unwinder.init_local = FIND(unw_init_local);
    unwinder.step = FIND(unw_step);
    unwinder.get_reg = FIND(unw_get_reg);
    unwinder.get_save_loc = FIND(unw_get_save_loc);
    unwinder.flush_cache = FIND(unw_flush_cache);
    unwinder.address_space = FIND(unw_local_addr_space);
    if (!unwinder.init_local || !unwinder.step || !unwinder.get_reg || !unwinder.get_save_loc ||
        !unwinder.flush_cache || !unwinder.address_space || !tame((void *)unwinder.step)) {
        dlerror();
        say("stacks will have one frame: this " LIBRARY " cannot be used safely");
        return;
    }
    unwinder.backtrace = FIND(unw_backtrace);
    uintptr_t warm_up[2];
    unwind_stack(warm_up, LENGTH(warm_up), 0);
}

union context {
    ucontext_t from_libc;
    unw_context_t for_libunwind;
};

static NOINLINE int backtrace_by_steps(void **frames, int most)
{
    union context context;
    unw_cursor_t cursor;
    if (getcontext(&context.from_libc) != 0 ||
        unwinder.init_local(&cursor, &context.for_libunwind) != 0)
        return 0;
    int depth = 0;
    while (depth < most && unwinder.step(&cursor) > 0 &&
           unwinder.get_reg(&cursor, UNW_REG_IP, (unw_word_t *)&frames[depth]) == 0)
        depth++;
    return depth;
}

void unwind_through(int (*wrapper)(unwind_function *, void **frames, int most, uintptr_t caller))
{
    unwinder.wrapper = wrapper;
}

size_t unwind_stack(uintptr_t *frames, size_t most, uintptr_t caller)
{
    unwind_function *unwind =
        load_relaxed(&fast_cache_stale) ? backtrace_by_steps : unwinder.backtrace;
    /* The loader may be in the middle of moving the TLS that libunwind would use. */
    int found = 0;
    if (unwinder.backtrace && !module_loader_code(caller))
        found = unwinder.wrapper ? unwinder.wrapper(unwind, (void **)frames, (int)most, caller)
                                 : unwind((void **)frames, (int)most);
    size_t depth = 0;
    for (int i = 0; i < found; i++)
        if (frames[i] && !module_our_code(frames[i]))
            frames[depth++] = frames[i];
    if (depth == 0 && caller)
        frames[depth++] = caller;
    return depth;
}

#ifdef FRAME_POINTER_REGISTER

/* Steps to the caller and adds what ties the two frames: 1, or 0 at the end, or -1. */
static int step_for_words(unw_cursor_t *cursor, uintptr_t base, struct stack_word **next)
{
    unw_word_t code = 0, frame_pointer = 0, caller_code = 0, caller_stack = 0;
    unw_save_loc_t saved = {0};
    unwinder.get_reg(cursor, UNW_REG_IP, &code);
    unwinder.get_reg(cursor, FRAME_POINTER_REGISTER, &frame_pointer);
    unwinder.get_save_loc(cursor, FRAME_POINTER_REGISTER, &saved);
    int result = unwinder.step(cursor);
    if (result <= 0)
        return result;
    unwinder.get_reg(cursor, UNW_REG_IP, &caller_code);
    unwinder.get_reg(cursor, UNW_REG_SP, &caller_stack);

    uintptr_t slot = caller_stack - FRAME_RETURN_ADDRESS_BELOW;
    bool ours = module_our_code(code);
    if (slot - base > UINT32_MAX)
        return ours ? 1 : -1;
    if (!ours && frame_pointer + FRAME_POINTER_BELOW == caller_stack) {
        if (saved.type != UNW_SLT_MEMORY || saved.u.addr < base || saved.u.addr > slot)
            return -1;
        *(*next)++ =
            (struct stack_word){(uint32_t)(saved.u.addr - base), true, frame_pointer - base};
    }
    /* A hook's trampoline implies its caller, but a signal frame does not. */
    if (unwind_peek(slot) != caller_code)
        return ours ? 1 : -1;
    *(*next)++ = (struct stack_word){(uint32_t)(slot - base), false, caller_code};
    return 1;
}

static NOINLINE size_t walk_for_words(unw_cursor_t *cursor, uintptr_t base,
                                      struct stack_word *words, size_t most)
{
    struct stack_word *next = words;
    int result = 1;
    for (size_t steps = 0; result > 0; steps++)
        result =
            steps < most && next + 2 <= words + most ? step_for_words(cursor, base, &next) : -1;
    return result == 0 ? (size_t)(next - words) : 0;
}

size_t unwind_words(uintptr_t base, struct stack_word *words, size_t most)
{
    union context context;
    unw_cursor_t cursor;
    if (!unwinder.backtrace || getcontext(&context.from_libc) != 0 ||
        unwinder.init_local(&cursor, &context.for_libunwind) != 0)
        return 0;
    return walk_for_words(&cursor, base, words, most);
}

#else

size_t unwind_words(uintptr_t base, struct stack_word *words, size_t most)
{
    (void)base, (void)words, (void)most;
    return 0;
}

#endif

void unwind_note_unload(const void *freed)
{
    const void *_Atomic *slot = seen_slot(freed);
    if (unwinder.backtrace && (!slot || *slot)) {
        fast_cache_stale = true;
        unwinder.flush_cache(*unwinder.address_space, 0, 0);
    }
}
