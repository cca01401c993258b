#include "unwind/unwind.h"

#define UNW_LOCAL_ONLY
#include <dlfcn.h>
#include <libunwind.h>

#include "elf/module.h"
#include "sys/say.h"
#include "unwind/tame.h"

#ifdef __x86_64__
#include "unwind/x86_64/frame.h"
#endif

#define LIBRARY "libunwind.so.8"
#define QUOTE(name) #name
#define FIND(function) ((__typeof__(&(function)))dlsym(library, QUOTE(function)))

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

/* Its fast cache cannot be flushed, so it is of no more use once a module in it is unloaded. */
static atomic_bool fast_cache_stale;

void unwind_start(void)
{
    static bool started;
    if (started)
        return;
    started = true;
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
        !unwinder.flush_cache || !unwinder.address_space ||
        !tame_libunwind((void *)unwinder.step)) {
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
    if (unwinder.backtrace && tame_has_shown(freed)) {
        fast_cache_stale = true;
        unwinder.flush_cache(*unwinder.address_space, 0, 0);
    }
}
